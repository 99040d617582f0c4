"""Telescope frames, as FITS files."""
