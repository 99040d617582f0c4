"""Prints conjunctions as a table for a person, with what each caveat means."""

import textwrap
from collections.abc import Sequence

from skyledger.events import Conjunction
from skyledger.events.conjunctions import Caveat
from skyledger.formats.text.columns import print_table

_MEANINGS: dict[Caveat, str] = {
    "screening-only": "it rests on an element set, so use it to screen, and not to decide a burn",
    "diluted": "the orbits are so uncertain that better ones might raise the risk to `at most`",
    "covariance-mended": "a covariance was not positive definite, and was mended",
    "covariance-missing": "an object has a covariance of zero, so the probability may be far out",
    "curved": "the covariances bend along the orbits, so the usual 2D probability is wrong here",
    "slow": "the encounter is not brief, so the probability is the 3D one",
    "co-orbiting": "the objects are docked or in formation, and this is their nearest approach",
}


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
    for caveat, meaning in _MEANINGS.items():
        if any(caveat in one.caveats for one in shown):
            print(textwrap.fill(f"{caveat}: {meaning}.", 100, subsequent_indent="  "))
    if is_stored:
        print("`skyledger export conjunctions` gives them in full.")


def _radius(conjunction: Conjunction) -> str:
    sources = sorted({str(one.radius_from) for one in conjunction.objects})
    return f"{conjunction.radius_m:g} ({', '.join(sources)})"
