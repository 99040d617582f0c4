"""The public import path of `write_tle`. The format itself is in `element_sets.tle`."""

from .element_sets.tle import write_tle

__all__ = ["write_tle"]
