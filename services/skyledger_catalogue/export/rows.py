"""The flat rows of the JSON Lines, CSV and table exports. Their field names are public."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, TypeAlias

from skyledger.astro.constants import LIGHT_SPEED_M_S
from skyledger.astro.time import to_days
from skyledger.catalogue.mean_orbit import mean_elements, shape_fields
from skyledger.events import CatalogueObject, Sample, Sensor
from skyledger.events.base import Record
from skyledger.runtime.records import Records

from ..reader import CatalogueReader
from ..settings import CatalogueSettings
from ..status import status_at

Row: TypeAlias = dict[str, Any]
_SIGNIFICANT_SIGMAS = 3.0
"""A bias is significant if it is this many sigmas from zero, and more than was allowed for."""
_SATCAT_FIELDS = {"object_type", "owner", "size_class", "radar_cross_section_m2", "launch_date"}
_ORBIT_FIELDS = (
    "epoch",
    "mean_motion_rev_day",
    "eccentricity",
    "inclination_deg",
    "raan_deg",
    "argument_of_perigee_deg",
    "mean_anomaly_deg",
    "bstar",
)


def element_set_rows(reader: CatalogueReader) -> Iterator[Row]:
    for event in reader.element_sets():
        yield event.element_set.model_dump() | {"outlier": event.outlier, "source": event.source}


def manoeuvre_rows(reader: CatalogueReader) -> Iterator[Row]:
    for alert in reader.manoeuvres():
        yield alert.manoeuvre.model_dump() | {"alert_id": alert.alert_id}


def reentry_rows(reader: CatalogueReader, without: str = "") -> Iterator[Row]:
    for entry, fallen in reader.reentries():
        if entry.reentry:
            row = {"norad_id": entry.norad_id, "name": entry.name}
            row |= entry.reentry.model_dump(exclude={without})
            yield row | {"fallen": fallen, "decay_date": entry.decay_date}


def break_up_rows(reader: CatalogueReader) -> Iterator[Row]:
    for alert in reader.break_ups():
        fragments = alert.break_up.fragments
        yield alert.break_up.model_dump(exclude={"fragments"}) | {
            "fragment_count": len(fragments),
            "fragment_ids": [one.object_id for one in fragments],
            "fragment_delta_v_m_s": [one.delta_v_m_s for one in fragments],
            "alert_id": alert.alert_id,
        }


def bias_rows(reader: CatalogueReader) -> Iterator[Row]:
    """Each sensor's biases, from the fits of all objects together."""
    stored = Records(reader.connection, "catalogue/bias-equations", Record)
    if not stored.any():
        return
    from ..sensor_calibration import BiasEquations, combined_biases  # it loads compiled code

    fits = Records(reader.connection, "catalogue/bias-equations", BiasEquations).by_key()
    for bias, count in combined_biases(fits.values()):
        significant = abs(bias.estimate) > max(_SIGNIFICANT_SIGMAS * bias.sigma, bias.prior_sigma)
        yield bias.model_dump() | {"object_count": count, "significant": significant}


def reject_rows(reader: CatalogueReader) -> Iterator[Row]:
    for reject in reader.rejects():
        yield reject.model_dump(
            include={"stage", "source", "reason", "payload", "payload_complete"}
        )


def detection_rows(reader: CatalogueReader) -> Iterator[Row]:
    object_ids = reader.objects_by_track()
    for event in reader.frames():
        frame = event.frame
        for one in event.detections:
            exposure = {
                "source": frame.source,
                "exposure_start": frame.start,
                "exposure_s": frame.exposure_s,
            }
            yield exposure | one.model_dump() | {"object_id": object_ids.get(one.group)}


def track_rows(reader: CatalogueReader, page: slice | None = None) -> Iterator[Row]:
    for event, object_id, reason in reader.tracks(page):
        track = event.track
        yield {
            "track_id": track.track_id,
            "sensor": track.sensor.name,
            "label": track.label,
            "object_id": object_id,
            "no_object_reason": reason,
            "first_epoch": track.samples[0].epoch,
            "last_epoch": track.samples[-1].epoch,
            "source": event.source,
            "samples": [_sample_row(sample, track.sensor) for sample in track.samples],
            "lobe_choice": event.lobe_choice and event.lobe_choice.model_dump(),
            "crossing_time": event.crossing_time and event.crossing_time.model_dump(),
        }


def _sample_row(sample: Sample, sensor: Sensor) -> Row:
    """A sample's fields. A radar's also gets its Doppler shift, as received less sent."""
    row = sample.model_dump(exclude_none=True)
    if sensor.carrier_hz and sample.range_rate_m_s is not None:
        row["doppler_hz"] = round(
            -2 * sample.range_rate_m_s * sensor.carrier_hz / LIGHT_SPEED_M_S, 3
        )
    return row


def object_rows(
    reader: CatalogueReader, at: datetime | None, settings: CatalogueSettings
) -> Iterator[Row]:
    track_ids = reader.track_ids()
    if at is None:
        for entry in reader.objects():
            yield object_row(entry, track_ids.get(entry.object_id, []))
        return
    from skyledger.runtime.stored_catalogue import StoredCatalogue  # it loads compiled code

    catalogue = StoredCatalogue.of_any_age(reader.object_ids or None).refreshed(reader.connection)
    for entry in reader.objects():
        row = object_row(entry, track_ids.get(entry.object_id, []))
        predicted = _state_fields(catalogue.state(entry, to_days(at)))
        yield row | {"status": status_at(entry, at, settings), **predicted}


def object_row(entry: CatalogueObject, track_ids: list[str]) -> Row:
    return _identity_fields(entry) | {
        "status": entry.status,
        "candidate": entry.candidate,
        **_orbit_fields(entry),
        "element_set_count": entry.element_set_count,
        "first_epoch": entry.first_epoch,
        "last_epoch": entry.last_epoch,
        "manoeuvre_count": entry.manoeuvre_count,
        "last_manoeuvre_epoch": entry.last_manoeuvre_epoch,
        "reentry_epoch": entry.reentry and entry.reentry.reentry_epoch,
        "no_prediction_reason": entry.no_prediction_reason,
        "decay_date": entry.decay_date,
        "track_count": entry.track_count,
        "track_ids": track_ids,
        "fitted_by": entry.orbit and entry.orbit.fitted_by,
        "residual_rms_arcsec": entry.orbit and entry.orbit.angle_rms_arcsec,
        "ephemeris_until": entry.ephemeris and entry.ephemeris.last_epoch,
        **entry.model_dump(include=_SATCAT_FIELDS),
    }


def _identity_fields(entry: CatalogueObject) -> Row:
    return entry.model_dump(include={"object_id", "norad_id", "name", "international_designator"})


def _orbit_fields(entry: CatalogueObject) -> Row:
    """The latest element set's mean elements, or else those that match the fitted orbit."""
    elements = mean_elements(entry)
    return {name: getattr(elements, name, None) for name in _ORBIT_FIELDS} | shape_fields(elements)


def _state_fields(found: tuple[Any, Any] | None) -> Row:
    """The predicted GCRF state and position covariance, or nulls if nothing reaches that time."""
    names = ("position_m", "velocity_m_s", "position_covariance_m2")
    if found is None:
        return dict.fromkeys(names)
    state, covariance = found
    parts = state[:3], state[3:], covariance[:3, :3]
    return {name: part.tolist() for name, part in zip(names, parts, strict=True)}
