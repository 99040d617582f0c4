"""One object's entry, history, predictions and provenance, for its page and for the API."""

from collections.abc import Iterator

from skyledger.astro.apsides import apsis_heights_m
from skyledger.events import ReentryAlert

from ..alerts import read_alerts
from ..explaining import Explanation, explain_object
from ..export import rows
from ..export.rows import Row
from ..reader import CatalogueReader

_MAX_ELEMENT_SETS = 2000
"""This many of the latest are given. Chosen: at three a day, it is about two years."""
_MAX_PREDICTIONS = 500
"""This many of the latest re-entry alerts are read. Chosen to bound the page."""


def details(reader: CatalogueReader) -> Row | None:
    """All that is known of the reader's one object, or None if there is no such object."""
    if (explanation := explain_object(reader.connection, reader.object_ids[0])) is None:
        return None
    entry = explanation.entry
    alerts = read_alerts(
        reader.connection, _MAX_PREDICTIONS, object_id=entry.object_id, kind="reentry"
    )
    return {
        "entry": rows.object_row(entry, [event.track.track_id for event in explanation.tracks]),
        "successors": entry.successors,
        "element_sets": [
            one.element_set.model_dump(include={"epoch", "inclination_deg", "eccentricity"})
            | {
                "height_km": round(sum(apsis_heights_m(one.element_set)) / 2e3, 3),
                "outlier": one.outlier,
                "source": one.source,
            }
            for one in reader.element_sets(latest=_MAX_ELEMENT_SETS)
        ][::-1],
        "manoeuvres": list(rows.manoeuvre_rows(reader)),
        "predictions": [
            ReentryAlert.model_validate(one["event"]).prediction.model_dump(
                exclude={"ground_track"}
            )
            for one in reversed(alerts)
            if one["action"] != "retraction"
        ],
        "reentry": entry.reentry and entry.reentry.model_dump(exclude={"ground_track"}),
        "ground_track": [
            point.model_dump() for point in (entry.reentry.ground_track if entry.reentry else ())
        ],
        "break_ups": list(rows.break_up_rows(reader)),
        "steps": [
            step.model_dump(include={"object_id", "action", "track_count", "epoch"})
            | {"in_words": step.in_words}
            for step in explanation.steps
        ],
        "tracks": list(_provenance(explanation)),
    }


def _provenance(explanation: Explanation) -> Iterator[Row]:
    """A row for each of the object's tracks: its source, its residuals, and why it belongs."""
    orbit = explanation.entry.orbit
    fitted = {one.track_key: one for one in orbit.residuals} if orbit else {}
    for event in explanation.tracks:
        track, residuals = event.track, fitted.get(event.track.key)
        yield {
            "track_id": track.track_id,
            "sensor": track.sensor.name,
            "first_epoch": track.samples[0].epoch,
            "angle_arcsec": residuals and residuals.angle_arcsec,
            "range_m": residuals and residuals.range_m,
            "mean_residuals": residuals.means if residuals else {},
            "outlier": bool(orbit and track.key in orbit.outliers),
            "reason": event.attribution.reason,
            "source": event.source,
        }
