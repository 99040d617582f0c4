"""Writes the catalogue out, as flat rows or as the standard messages."""
