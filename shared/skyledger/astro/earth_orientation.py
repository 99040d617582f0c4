"""The table of Earth orientation that our frames and Orekit's both use.

Two packages install the IERS's file finals2000A.all, and the one that is observed for longer is
read. A bulletin that is newer still, from a feed or from a user's file, is laid over it.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, lru_cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np

from skyledger.events import OrientationBulletin

from .arrays import Floats
from .data import data_file
from .time import day_number

MJD_OF_1970 = 40_587  # the modified Julian date of 1970-01-01
FINALS_COLUMNS = slice(7, 15), slice(18, 27), slice(37, 46), slice(58, 68)
"""Where a line of the IERS's "finals" files has its date, the pole's x and y, and UT1 − UTC."""
FINALS_FLAG = 57
"""Where it has I for an observed UT1 − UTC, or P for a predicted one."""
_LEAP_STEP_S = 0.5
"""UT1 − UTC changes by milliseconds a day, so a step of over this is a leap second."""
_LEAP_NOTICE_DAYS = 150
"""The IERS announces a leap second nearly six months ahead, so predictions hold any this near."""


@dataclass(frozen=True, eq=False)
class EarthOrientation:
    """One table. Results are cached under its identity."""

    rows: Floats
    """A row a day: the day since 1970, the pole's x and y in arcseconds, and UT1 − UTC in s."""
    observed_until: int
    """The last day that was observed. The rest are predictions."""

    def at(self, days: float) -> Floats | None:
        """Return x, y and UT1 − UTC by linear interpolation, or None outside the table."""
        row = int(np.searchsorted(self.rows[:, 0], days, "right")) - 1
        if not 0 <= row < len(self.rows) - 1:
            return None
        before, change = self.rows[row], self.rows[row + 1] - self.rows[row]
        change[3] -= round(change[3])  # a leap second
        values: Floats = before[1:] + (days - before[0]) / change[0] * change[1:]
        return values


@cache
def _read_finals(path: Path) -> EarthOrientation:
    lines = [one for one in path.read_text().splitlines() if one[FINALS_COLUMNS[3]].strip()]
    rows = np.array([[line[part] for part in FINALS_COLUMNS] for line in lines], dtype=np.float64)
    rows[:, 0] -= MJD_OF_1970
    observed = [line[FINALS_FLAG] == "I" for line in lines]
    return EarthOrientation(rows, int(rows[observed, 0].max()))


@cache
def _installed() -> EarthOrientation:
    paths = data_file("finals2000A.*"), Path(astropy_iers_data.IERS_A_FILE)
    return max(map(_read_finals, paths), key=lambda table: table.observed_until)


_in_use: list[EarthOrientation | None] = [None]


def earth_orientation() -> EarthOrientation:
    """Return the table that this process uses now."""
    return _in_use[0] or _installed()


def use_orientation(bulletin: OrientationBulletin | None) -> None:
    """Lay this bulletin over the installed table, unless it is None or older."""
    _in_use[0] = _overlaid(bulletin) if bulletin else None


@lru_cache(maxsize=1)
def _overlaid(bulletin: OrientationBulletin) -> EarthOrientation:
    installed, observed_until = _installed(), day_number(bulletin.observed_until)
    if observed_until <= installed.observed_until:
        return installed
    new = np.array(
        [(day_number(d.day), d.x_arcsec, d.y_arcsec, d.ut1_minus_utc_s) for d in bulletin.days]
    )
    earlier, later = installed.rows[:, 0] < new[0, 0], installed.rows[:, 0] > new[-1, 0]
    rows = np.vstack([installed.rows[earlier], new, installed.rows[later]])
    return EarthOrientation(rows, observed_until)


def leap_seconds_known_until() -> int:
    """Return the day up to which ERFA's and Orekit's tables of leap seconds are known to be right.

    The IERS's list of leap seconds states when it expires. Recent Earth orientation extends that,
    since a leap second would show in it. If it shows one that a table lacks, that ends the span.
    """
    year, month, _ = erfa.leap_seconds.get()[-1]
    orekit_date = re.findall(r"=JD\s*([\d.]+)", data_file("tai-utc.dat").read_text())[-1]
    last_known = min(
        day_number(datetime(year, month, 1, tzinfo=UTC)),
        round(float(orekit_date) - erfa.DJM0) - MJD_OF_1970,
    )
    table = earth_orientation()
    leap_days = table.rows[1:, 0][np.abs(np.diff(table.rows[:, 3])) > _LEAP_STEP_S]
    if len(unknown := leap_days[leap_days > last_known]):
        return int(unknown[0]) - 1
    text = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text()
    day, name, year = re.findall(r"expires on +(\d+) (\w{3})\w* (\d+)", text)[0]
    month = "JanFebMarAprMayJunJulAugSepOctNovDec".index(name) // 3 + 1
    expiry = day_number(datetime(int(year), month, int(day), tzinfo=UTC))
    return max(expiry, min(table.observed_until + _LEAP_NOTICE_DAYS, int(table.rows[-1, 0])))
