"""Refuses to report that nothing was found of an object that was not searched at all."""

from collections.abc import Iterable
from datetime import datetime

from skyledger.errors import UsageError


def check_coverage(named: Iterable[str], with_orbits: set[str], start: datetime) -> None:
    """Raise an error if a named object had no orbit in the search, or if none had."""
    if missing := sorted(set(named) - with_orbits):
        names = ", ".join(missing)
        raise UsageError(f"the catalogue has no orbit for {names} near {start:%Y-%m-%d}")
    if not with_orbits:
        raise UsageError(f"the catalogue has no orbit near {start:%Y-%m-%d}; check the time")
