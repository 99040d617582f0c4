"""Telescope frames: finding what moves in them, and timing it."""
