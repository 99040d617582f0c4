"""Turns events into rows of the catalogue's tables, and writes them."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Table, select

from skyledger.catalogue.mean_orbit import mean_elements, shape_fields
from skyledger.events import (
    BreakUpAlert,
    CatalogueObject,
    CatalogueUpdate,
    Event,
    FrameMeasured,
    ManoeuvreAlert,
    ObjectAssociated,
    RadarPass,
    ReentryAlert,
    ReentryWithheld,
    TrackAttributed,
    TrackMeasured,
    TrackUncorrelated,
    WeatherUpdated,
)
from skyledger.runtime import catalogue_tables
from skyledger.runtime.bulk import upsert

from . import tables


def store(connection: Connection, events: Iterable[Event]) -> None:
    """Stores each event in the row of its subject, unless that row has a higher revision."""
    rows: dict[Table, list[dict[str, Any]]] = {}
    for event in events:
        table, row = _row(event)
        if "revision" in table.c:
            row["revision"] = event.__dict__["revision"]
        if "event" in table.c:
            row["event"] = event.wire
        rows.setdefault(table, []).append(row)
    for table, new in rows.items():
        upsert(connection, table, new)


def record_orbit_changes(
    connection: Connection, entries: Sequence[CatalogueObject], shard: int
) -> None:
    """Tells the catalogue's readers that these objects' fitted orbits are new, changed or gone."""
    if not entries:
        return
    table = catalogue_tables.fitted_orbits
    change = catalogue_tables.next_change(connection, shard, table)
    query = select(table.c.object_id, table.c.most_tracks)
    own = table.c.object_id.in_([entry.object_id for entry in entries])
    most = {object_id: count for object_id, count in connection.execute(query.where(own))}  # noqa: C416
    rows = []
    for entry in entries:
        count, name = len(entry.orbit.residuals) if entry.orbit else 0, entry.object_id
        counts = {"track_count": count, "most_tracks": max(count, most.get(name, 0))}
        rows.append({"object_id": name, **counts, "change": change})
    upsert(connection, table, rows)


def record_latest_data(connection: Connection, events: Iterable[Event]) -> None:
    """Records the time of the latest data from each sensor and source, for the metrics."""
    latest: dict[tuple[str, str], float] = {}
    for event in events:
        match event:
            case TrackMeasured(track=track):
                key, time = ("sensor", track.sensor.name), track.samples[-1].epoch
            case FrameMeasured(frame=frame) if frame.start and frame.sensor:
                key, time = ("sensor", frame.sensor.name), frame.start
            case WeatherUpdated(bulletin=bulletin) if bulletin.kind == "observed":
                key, time = (
                    ("source", "space-weather"),
                    datetime.combine(bulletin.days[-1].day, datetime.max.time(), UTC),
                )
            case CatalogueUpdate(entry=entry):
                key, time = ("source", "catalogue"), entry.last_epoch
            case _:
                continue
        latest[key] = max(latest.get(key, 0), time.timestamp())
    rows = [
        {"kind": kind, "name": name, "revision": int(time_s)}
        for (kind, name), time_s in sorted(latest.items())
    ]
    upsert(connection, tables.last_heard, rows)


def column_time(time: datetime) -> datetime:
    """A UTC time as the tables hold it, with no time zone."""
    return time.replace(tzinfo=None)


def _names_of(entry: CatalogueObject) -> tuple[str | None, ...]:
    number = None if entry.norad_id is None else str(entry.norad_id)
    return entry.object_id, number, entry.name, entry.international_designator


def _row(event: Event) -> tuple[Table, dict[str, Any]]:
    """The event's table, and the values of the columns that are searched."""
    match event:
        case ManoeuvreAlert(manoeuvre=manoeuvre):
            return catalogue_tables.manoeuvres, {
                "norad_id": manoeuvre.norad_id if event.key.isdigit() else 0,
                "object_id": event.key,
                "alert_id": event.alert_id,
                "epoch": column_time(manoeuvre.epoch),
                "standing": event.action != "retraction",
            }
        case BreakUpAlert(break_up=break_up):
            return tables.break_ups, {
                "alert_id": event.alert_id,
                "object_id": break_up.parent_id,
                "epoch": column_time(break_up.epoch),
                "standing": event.action != "retraction",
            }
        case ReentryAlert() | ReentryWithheld():
            return tables.reentries, {"norad_id": int(event.key)}
        case CatalogueUpdate(entry=entry):
            return catalogue_tables.objects, {
                "object_id": entry.object_id,
                "norad_id": entry.norad_id,
                "status": entry.status,
                "words": " ".join(dict.fromkeys(filter(None, _names_of(entry)))).upper(),
                "reentry_epoch": entry.reentry and column_time(entry.reentry.reentry_epoch),
                "name": entry.name,
                "international_designator": entry.international_designator,
                "object_type": entry.object_type,
                **shape_fields(mean_elements(entry)),
                "last_epoch": column_time(entry.last_epoch),
                "candidate": entry.candidate,
            }
        case TrackAttributed(track=track):
            return tables.attributions, {
                "object_id": event.key,
                "track_key": track.key,
                "decided_by": event.decided_by,
                "standing": event.standing,
                "track_id": track.track_id,
                "epoch": column_time(track.samples[-1].epoch),
            }
        case ObjectAssociated():
            step = {"decided_by": event.decided_by, "step": event.revision}
            return tables.object_steps, {"object_id": event.key, **step}
        case TrackMeasured(track=track):
            return tables.tracks, {
                "track_key": track.key,
                "epoch": column_time(track.samples[-1].epoch),
                "sensor": track.sensor.name,
                "track_id": track.track_id,
            }
        case RadarPass(frames=frames):
            return tables.radar_passes, {
                "track_key": event.track_key,
                "epoch": column_time(frames[0].epoch),
                "sensor": event.sensor.name,
            }
        case FrameMeasured(frame=frame):
            return tables.frames, {
                "checksum": frame.checksum,
                "epoch": frame.start and column_time(frame.start),
                "sensor": frame.sensor and frame.sensor.name,
            }
        case TrackUncorrelated():
            return tables.uncorrelated, {"track_key": event.key, "reason": event.reason}
    raise TypeError(f"the catalogue has no table for {event.type} events")
