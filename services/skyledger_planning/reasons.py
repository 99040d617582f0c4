"""Why an object gets a track or gets none, as data and in plain words."""

from collections.abc import Iterable
from enum import IntEnum, auto

from .priorities import Priority


class Cause(IntEnum):
    """Why an object has no track. They are tested in this order, and the furthest one holds."""

    NO_ORBIT = auto()
    RE_ENTERED = auto()
    BELOW_MASK = auto()
    DAYLIGHT = auto()
    ECLIPSED = auto()
    TOO_BRIEF = auto()
    OUT_OF_RANGE = auto()
    TOO_HIGH = auto()
    TOO_FAST = auto()
    NEAR_MOON = auto()
    TOO_UNCERTAIN = auto()
    WELL_KNOWN = auto()
    NO_TIME = auto()
    TOO_LATE = auto()

    @property
    def label(self) -> str:
        """The name in the output, such as `too-uncertain`."""
        return self.name.lower().replace("_", "-")


CAUSES_IN_WORDS = {
    Cause.NO_ORBIT: "it has no orbit near that time",
    Cause.RE_ENTERED: "it is predicted to re-enter before it can be seen",
    Cause.BELOW_MASK: "it stays under the least elevation",
    Cause.DAYLIGHT: "the site is never dark in that time",
    Cause.ECLIPSED: "it is up only in daylight or in the Earth's shadow",
    Cause.TOO_BRIEF: "it is never in view for as long as one track",
    Cause.OUT_OF_RANGE: "it is beyond the greatest range",
    Cause.TOO_HIGH: "it is above the greatest elevation",
    Cause.TOO_FAST: "it moves faster than the mount can follow",
    Cause.NEAR_MOON: "it is too near the Moon",
    Cause.TOO_UNCERTAIN: "its position is too uncertain for the field, so it needs a search",
    Cause.WELL_KNOWN: "a track would add little to what is known",
    Cause.NO_TIME: "there is no room for a track, or others are worth more",
    Cause.TOO_LATE: "its first track comes only after its close approach",
}


def priorities_in_words(priorities: Iterable[Priority]) -> list[str]:
    """Return a sentence for each priority."""
    return [_in_words(one) for one in priorities]


def _in_words(one: Priority) -> str:
    match one.kind:
        case "requested":
            return "You asked for it."
        case "close-approach":
            return f"It passes close to {one.other_id} at {one.deadline:%Y-%m-%d %H:%M}."
        case "re-entry":
            return f"It is predicted to re-enter at {one.deadline:%Y-%m-%d %H:%M}."
        case "candidate":
            return "It is a candidate, and needs more passes to be confirmed."


def length_in_words(metres: float) -> str:
    """Return a length to two figures, such as `340 m` or `1,200 km`."""
    rounded = float(f"{metres:.2g}")
    return f"{rounded:g} m" if rounded < 1e3 else f"{rounded / 1e3:,g} km"
