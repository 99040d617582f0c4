"""How the pages write times, lengths, the names of files and their own addresses."""

import re
from datetime import UTC, datetime
from urllib.parse import quote

from skyledger.runtime.inbox import with_given_names

_UNITS_S = (31_557_600, "years"), (86_400, "days"), (3600, "hours"), (60, "minutes")
_FOLDERS_IN_A_SENTENCE = re.compile(r"""(?<![^\s('"])/(?:[^\s/]+/)+""")
_FOLDERS_BY_KIND = {"conjunction": "conjunctions", "reentry": "reentries", "break-up": "break-ups"}


def shown(value: object, form: str = "") -> str:
    """Format a value by a format specification. A time is to the minute unless that says more."""
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else ""
        case datetime():
            return format(value, form or "%Y-%m-%d %H:%M")
        case float():
            return format(value, form or ".6g")
    return format(value, form)


def relative(time: datetime, now: datetime | None = None) -> str:
    """Word a time as "3 hours ago" or "in 2 days"."""
    age_s = ((now or datetime.now(UTC)) - time).total_seconds()
    for unit_s, unit in _UNITS_S:
        if abs(age_s) >= 2 * unit_s:
            span = f"{abs(age_s) / unit_s:,.0f} {unit}"
            return f"{span} ago" if age_s > 0 else f"in {span}"
    return "just now"


def length(metres: float) -> str:
    """Word a standard deviation to two digits, in metres or kilometres."""
    rounded = float(f"{metres:.2g}")
    return f"{rounded:,g} m" if rounded < 1000 else f"{rounded / 1000:,g} km"


def file_name(source: str) -> str:
    """Return a source without its folders, which are the server's own affair."""
    return with_given_names(source.rpartition("/")[2])


def without_folders(sentence: str) -> str:
    return with_given_names(_FOLDERS_IN_A_SENTENCE.sub("", sentence))


def address(folder: str, key: object) -> str | None:
    """Return the address of a page, or None if there is no key."""
    return None if key is None else f"/{folder}/{quote(str(key), safe='')}"


def address_of(kind: str, key: str) -> str | None:
    """Return the address of the page that explains an alert of this kind."""
    return address(_FOLDERS_BY_KIND.get(kind, "objects"), key)
