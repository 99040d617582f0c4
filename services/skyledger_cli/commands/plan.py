"""`skyledger plan`: prints a sensor's schedule, and says what it leaves out."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TextIO

from pydantic import ValidationError
from sqlalchemy import Connection

from skyledger.astro.time import to_days
from skyledger.catalogue.trajectories import still_in_orbit
from skyledger.errors import UsageError, explain
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import Conjunction, ObservingLimits, Sensor
from skyledger.events.base import title_of
from skyledger.formats.sensors import Sensors
from skyledger.formats.text.columns import print_table, printable
from skyledger.formats.text.rows import write_csv, write_json_lines
from skyledger.object_ids import object_id_of
from skyledger.runtime.stored_catalogue import StoredCatalogue
from skyledger_catalogue.conjunctions import ALERTED, likeliest
from skyledger_catalogue.reader import CatalogueReader
from skyledger_planning.plan import make_plan
from skyledger_planning.priorities import WEIGHTS
from skyledger_planning.reasons import CAUSES_IN_WORDS, Cause
from skyledger_planning.records import Plan, PlannedTrack, Unscheduled

from ..coverage import check_coverage
from ..settings import Settings
from ..store import open_store, output_folder
from ..terminal import counted, percent_bar

MAX_HOURS = 24
"""The longest plan. Chosen, since the first day's tracks would change any plan for the second."""
MIN_COLLISION_PROBABILITY = 1e-5
"""A result of `screen` has priority from this probability on. Chosen as a tenth of the 1 in 10,000
at which operators usually act."""
_MAX_CONJUNCTIONS = 10_000
"""So many of the likeliest are read. Chosen as more than one sensor could serve in a day."""
_MAX_NAMED = 10
"""The summary names so many of the urgent objects that are left out. Chosen to fit a screen."""
_HEADINGS = (
    *("start (UTC)", "s", "object", "name", "az", "el", "RA", "dec", "range km", "in field", "why"),
)


def choose_sensor(sensors: Sensors, overrides: Mapping[str, object]) -> Sensor:
    """Return the named or the only sensor, with those overrides of its limits that are not None."""
    names = [sensors.default] if sensors.default else list(sensors.known)
    if len(names) != 1:
        choice = f"--sensor, as one of {', '.join(names)}" if names else "a file as --sensors"
        raise UsageError(f"a plan is for one sensor; give {choice}")
    sensor = sensors.known[names[0]]
    values = sensor.limits.model_dump() if sensor.limits else {}
    values |= {key: value for key, value in overrides.items() if value is not None}
    try:
        return sensor.model_copy(update={"limits": ObservingLimits.model_validate(values)})
    except ValidationError as error:
        raise UsageError(explain(error)) from None


def stored_plan(
    home: Path | None,
    sensor: Sensor,
    start: datetime,
    hours: float,
    settings: Settings,
    names: Sequence[str] = (),
    requested: Sequence[str] = (),
) -> Plan:
    """Return the sensor's schedule for the objects in `names`, or for all.

    Those in `requested` are planned for too, and come first. A wrong call raises `UsageError`.
    """
    if not (math.isfinite(hours) and 0 < hours <= MAX_HOURS):
        raise UsageError(f"--hours must be a number above 0, and at most {MAX_HOURS}")
    span = to_days(start), to_days(start) + hours / 24
    with open_store(home, settings) as engine, engine.connect() as connection:
        chosen, wanted = (
            CatalogueReader(connection).by_id_or_number([*map(object_id_of, one)]).object_ids
            for one in (names, requested)
        )
        reader = CatalogueReader(connection, [*chosen, *wanted] if chosen else ())
        with percent_bar("Plan") as progress:
            entries = still_in_orbit(reader.objects(), span[0])
            check_coverage([*chosen, *wanted], {one.object_id for one in entries}, start)
            catalogue = StoredCatalogue(TrackingSettings()).refreshed(connection)
            conjunctions = _urgent_conjunctions(connection, reader.object_ids, start)
            plan = make_plan(catalogue, entries, sensor, span, conjunctions, wanted, progress)
    left_out = {one.object_id for one in plan.unscheduled if one.cause == Cause.NO_ORBIT.label}
    if left_out:  # An object that has fallen does not show that the time is one with orbits.
        fallen = {one.object_id for one in plan.unscheduled if one.cause == Cause.RE_ENTERED.label}
        with_orbits = {one.object_id for one in entries} - left_out - fallen
        check_coverage({*chosen, *wanted} - fallen, with_orbits, start)
    return plan


def _urgent_conjunctions(
    connection: Connection, object_ids: Sequence[str], start: datetime
) -> list[Conjunction]:
    """Return every alert, and the results of `screen` that are likely enough to be collisions."""
    alerted, screened = (
        likeliest(connection, origins, _MAX_CONJUNCTIONS, object_ids, start)[1]
        for origins in (ALERTED, ["screen"])
    )
    return alerted + [
        one for one in screened if (one.probability or 0) >= MIN_COLLISION_PROBABILITY
    ]


def print_plan(plan: Plan, form: str) -> None:
    """Print the tracks as a table, CSV or JSON Lines, and then a summary on standard error."""
    if form != "table":
        _write_rows(plan.tracks, form, sys.stdout)
    elif plan.tracks:
        print_table(_HEADINGS, (tuple(_cells(one)) for one in plan.tracks))
    else:
        print("No track can be scheduled.")
    sys.stdout.flush()
    print(*_summary(plan), sep="\n", file=sys.stderr)


def write_unscheduled(plan: Plan, path: Path, form: str) -> None:
    """Write the objects that are left out, as JSON Lines if the plan is, and else as CSV."""
    with output_folder(path.parent), path.open("w", encoding="utf-8", newline="") as file:
        _write_rows(plan.unscheduled, form, file)


def _write_rows(rows: Sequence[PlannedTrack | Unscheduled], form: str, file: TextIO) -> None:
    (write_json_lines if form == "jsonl" else write_csv)(map(asdict, rows), file)


def _cells(one: PlannedTrack) -> Iterator[object]:
    yield from (f"{one.start:%m-%d %H:%M:%S}", one.duration_s, one.object_id, one.name)
    angles = one.azimuth_deg, one.elevation_deg, one.right_ascension_deg, one.declination_deg
    yield from (f"{angle:.3f}" for angle in angles)
    yield from (f"{one.range_km:,.0f}", f"{one.in_field_probability:.0%}", one.reason)


def _summary(plan: Plan) -> Iterator[str]:
    limits, objects = plan.limits, len({one.object_id for one in plan.tracks})
    yield (
        f"Planned {counted(len(plan.tracks), 'track')} of {counted(objects, 'object')}, for a "
        f"field of {limits.field_deg:g}°, elevations of {limits.min_elevation_deg:g}° to "
        f"{limits.max_elevation_deg:g}° and slews at {limits.slew_rate_deg_s:g}°/s."
    )
    words = {cause.label: text for cause, text in CAUSES_IN_WORDS.items()}
    for label, count in Counter(one.cause for one in plan.unscheduled).most_common():
        yield f"Left out {counted(count, 'object')} as {label}: {words[label]}."
    urgent = [one for one in plan.unscheduled if one.priorities or one.at_risk]
    if urgent:
        yield "Of those, these have priority or may be lost:"
    urgent.sort(key=lambda one: -max((WEIGHTS[kind] for kind in one.priorities), default=0))
    for one in urgent[:_MAX_NAMED]:
        yield printable(f"  {title_of(one.object_id, one.name)}: {one.reason}")
    if len(urgent) > _MAX_NAMED:
        yield f"  There are {len(urgent) - _MAX_NAMED:,} more, which --unscheduled FILE lists."
