"""Prints conjunctions as a table for a person, with what each caveat means."""

import textwrap
from collections.abc import Sequence

from skyledger.events import Conjunction
from skyledger.events.conjunctions import CAVEAT_MEANINGS
from skyledger.formats.text.columns import print_table


def print_conjunctions(count: int, shown: Sequence[Conjunction], *, is_stored: bool = True) -> None:
    """Print some of `count` conjunctions."""
    noun = "close approach" if count == 1 else "close approaches"
    which = ", of which the likeliest collisions are" if count > len(shown) else ""
    print(f"\n{count:,} {noun}{which}{':' if count else '.'}")
    if not shown:
        return
    print_table(
        (
            "object",
            "and",
            "TCA (UTC)",
            "miss m",
            "m/s",
            "radius m",
            "probability",
            "at most",
            "caveats",
        ),
        (
            (
                *(each.title for each in one.objects),
                f"{one.tca:%Y-%m-%d %H:%M:%S}",
                f"{one.miss_distance_m:,.0f}",
                f"{one.relative_speed_m_s:,.0f}",
                _radius(one),
                *(
                    "unknown" if p is None else f"{p:.1e}"
                    for p in (one.probability, one.max_probability)
                ),
                " ".join(one.caveats),
            )
            for one in shown
        ),
    )
    for caveat, meaning in CAVEAT_MEANINGS.items():
        if any(caveat in one.caveats for one in shown):
            print(textwrap.fill(f"{caveat}: {meaning}.", 100, subsequent_indent="  "))
    if is_stored:
        print("`skyledger export conjunctions` gives them in full.")


def _radius(conjunction: Conjunction) -> str:
    sources = sorted({str(one.radius_from) for one in conjunction.objects})
    return f"{conjunction.radius_m:g} ({', '.join(sources)})"
