"""Attributes each track to a catalogued object, if one explains it."""
