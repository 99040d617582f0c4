"""Each sensor as its data describes it, with its residuals and its latest frames and passes."""

from collections.abc import Iterator
from datetime import UTC, datetime

from sqlalchemy import Connection, Table, func, select

from skyledger.events import FrameMeasured, RadarPass, Sensor, TrackMeasured

from .. import tables
from ..browsing import latest_data_times, latest_events
from ..export.rows import Row
from ..reader import CatalogueReader

_MAX_RESIDUALS = 200
"""A sensor's residuals are those of this many of its latest tracks. Chosen to bound the page."""


def described(connection: Connection, name: str) -> Sensor | None:
    """Return a sensor as its latest track describes it, or else its latest frame."""
    for track in latest_events(connection, tables.tracks, TrackMeasured, name, 0, 1):
        return track.track.sensor
    frames = latest_events(connection, tables.frames, FrameMeasured, name, 0, 1)
    return frames[0].frame.sensor if frames else None


def heard(connection: Connection) -> Iterator[Row]:
    """Yield each sensor that has sent data, with the time of its latest and its counts."""

    def counts(table: Table) -> dict[str, int]:
        query = select(table.c.sensor, func.count()).group_by(table.c.sensor)
        return {row[0]: row[1] for row in connection.execute(query)}

    tracks, frames = counts(tables.tracks), counts(tables.frames)
    for name, time_s in latest_data_times(connection, "sensor", None).items():
        if sensor := described(connection, name):
            latest = datetime.fromtimestamp(time_s, UTC)
            numbers = {"tracks": tracks.get(name, 0), "frames": frames.get(name, 0)}
            yield {"sensor": sensor, "latest": latest} | numbers


def residuals(connection: Connection, name: str) -> Iterator[Row]:
    """Yield the mean residuals of the sensor's latest tracks that an orbit was fitted to."""
    columns = tables.tracks.c
    query = select(columns.track_key, columns.epoch).where(columns.sensor == name)
    latest = connection.execute(query.order_by(columns.epoch.desc()).limit(_MAX_RESIDUALS))
    epochs = {key: epoch.replace(tzinfo=UTC) for key, epoch in latest}
    owners = set(CatalogueReader(connection).objects_by_track(list(epochs)).values())
    for entry in CatalogueReader(connection, sorted(owners)).objects() if owners else ():
        for one in entry.orbit.residuals if entry.orbit else ():
            if one.track_key in epochs:
                yield {
                    "track_id": one.track_id,
                    "object_id": entry.object_id,
                    "epoch": epochs[one.track_key],
                    "mean_residuals": one.means,
                }


def radar_passes(connection: Connection, name: str | None, offset: int, limit: int) -> list[Row]:
    """One page of the radar passes, of one sensor or of all, newest first."""
    passes = latest_events(connection, tables.radar_passes, RadarPass, name, offset, limit)
    owners = CatalogueReader(connection).objects_by_track([one.track_key for one in passes])
    return [
        {
            "key": one.track_key,
            "sensor": one.key,
            "epoch": one.frames[0].epoch,
            "object_id": owners.get(one.track_key),
        }
        for one in passes
    ]


def frames(connection: Connection, name: str | None, offset: int, limit: int) -> list[Row]:
    """One page of the frames, of one sensor or of all, newest first."""
    owners = CatalogueReader(connection).objects_by_track
    return [
        {
            "key": one.frame.checksum,
            "sensor": one.frame.sensor and one.frame.sensor.name,
            "epoch": one.frame.start,
            "source": one.frame.source,
            "detections": len(one.detections),
            "object_ids": sorted(set(owners([each.group for each in one.detections]).values())),
        }
        for one in latest_events(connection, tables.frames, FrameMeasured, name, offset, limit)
    ]
