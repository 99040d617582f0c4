"""`skyledger passes`: prints when objects are above a site's horizon."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from skyledger.astro.time import to_days
from skyledger.catalogue.trajectories import still_in_orbit
from skyledger.errors import UsageError, explain
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import Sensor, Site
from skyledger.formats.sensors import Sensors
from skyledger.formats.text.columns import print_table
from skyledger.formats.text.rows import write_csv, write_json_lines
from skyledger.object_ids import object_id_of
from skyledger.runtime.stored_catalogue import StoredCatalogue
from skyledger_catalogue.reader import CatalogueReader
from skyledger_planning.pass_search import Limits
from skyledger_planning.passes import Pass, find_passes

from ..coverage import check_coverage
from ..settings import Settings
from ..store import open_store
from ..terminal import counted

_DEFAULT_LIMITS = Limits(min_elevation_deg=10.0, max_sun_elevation_deg=-6.0)
"""These hold for a site that states none. The mask was chosen, and the Sun's is civil twilight."""
_HEADINGS = (
    *("object", "name", "rise (UTC)", "az", "culmination", "az", "el", "set", "az"),
    *("sigma s", "visible from", "until"),
)


def choose_site(
    sensors: Sensors, latitude_deg: float | None, longitude_deg: float | None, height_m: float
) -> Site:
    """Return the site that the options give. A file with one sensor needs no name."""
    if latitude_deg is None and longitude_deg is None:
        names = [sensors.default] if sensors.default else list(sensors.known)
        if len(names) != 1:
            raise UsageError("give --latitude and --longitude, or --sensors and --sensor")
        if (sensor := sensors.known[names[0]]).kind == "space-telescope":
            raise UsageError(f"{sensor.name!r} is in orbit, and so has no horizon")
        return sensor
    if latitude_deg is None or longitude_deg is None or sensors.default:
        raise UsageError("give both --latitude and --longitude, or else --sensor")
    try:
        return Site(latitude_deg=latitude_deg, longitude_deg=longitude_deg, height_m=height_m)
    except ValidationError as error:
        raise UsageError(explain(error)) from None


def choose_limits(
    site: Site, min_elevation_deg: float | None, max_sun_elevation_deg: float | None
) -> Limits:
    """Return the limits that are given, or else the sensor's, or else the defaults."""
    stated = (site.limits if isinstance(site, Sensor) else None) or _DEFAULT_LIMITS
    return Limits(
        stated.min_elevation_deg if min_elevation_deg is None else min_elevation_deg,
        stated.max_sun_elevation_deg if max_sun_elevation_deg is None else max_sun_elevation_deg,
    )


def stored_passes(
    home: Path | None,
    names: Sequence[str],
    site: Site,
    start: datetime,
    hours: float,
    limits: Limits,
    settings: Settings,
    progress: Callable[[float], None] = lambda _share: None,
) -> tuple[list[Pass], str]:
    """Return the passes of these objects, or of all, and a remark if some have no orbit."""
    if not math.isfinite(hours + limits.min_elevation_deg + limits.max_sun_elevation_deg):
        raise UsageError("--hours and the limits of elevation must be numbers")
    span = to_days(start), to_days(start) + hours / 24
    with open_store(home, settings) as engine, engine.connect() as connection:
        reader = CatalogueReader(connection).by_id_or_number([object_id_of(one) for one in names])
        entries = still_in_orbit(reader.objects(), span[0])
        catalogue = StoredCatalogue(TrackingSettings()).refreshed(connection)
        passes, left_out = find_passes(catalogue, entries, site, span, limits, progress)
    check_coverage(reader.object_ids, {one.object_id for one in entries} - set(left_out), start)
    remark = f"left out {counted(len(left_out), 'object')} with no orbit near that time"
    return passes, remark if left_out else ""


def print_passes(passes: Sequence[Pass], form: str) -> None:
    """Print a table for a person, or every field as CSV or JSON Lines."""
    if form != "table":
        write = write_csv if form == "csv" else write_json_lines
        write(({name: getattr(one, name) for name in Pass.__slots__} for one in passes), sys.stdout)
    elif passes:
        print_table(_HEADINGS, (tuple(_cells(one)) for one in passes))
    else:
        print("There is no such pass.")


def _cells(one: Pass) -> Iterator[str | None]:
    yield one.object_id
    yield f"{one.name or ''} (candidate)".strip() if one.candidate else one.name
    yield from (f"{one.rise:%m-%d %H:%M:%S}" if one.rise else "up", _whole(one.rise_azimuth_deg))
    yield f"{one.culmination:%m-%d %H:%M:%S}"
    yield from (_whole(one.culmination_azimuth_deg), _whole(one.elevation_deg))
    yield from (_clock(one.set) or "up", _whole(one.set_azimuth_deg))
    yield f"{one.along_track_sigma_s:,.1f}"
    yield from (_clock(one.visible_from), _clock(one.visible_until))


def _whole(degrees: float | None) -> str | None:
    return None if degrees is None else f"{degrees:.0f}"


def _clock(time: datetime | None) -> str | None:
    return None if time is None else f"{time:%H:%M:%S}"
