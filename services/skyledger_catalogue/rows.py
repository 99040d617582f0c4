"""The flat rows that are exported. Their field names are part of the public surface."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, TypeAlias

from skyledger.astro.apsides import apsis_heights_m
from skyledger.events import CatalogueObject, ElementSet

from .reader import CatalogueReader
from .status import CatalogueSettings, status_at

Row: TypeAlias = dict[str, Any]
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


def reentry_rows(reader: CatalogueReader) -> Iterator[Row]:
    for entry in reader.reentries():
        if entry.reentry:
            yield {"norad_id": entry.norad_id, "name": entry.name} | entry.reentry.model_dump()


def reject_rows(reader: CatalogueReader) -> Iterator[Row]:
    for reject in reader.rejects():
        yield reject.model_dump(
            include={"stage", "source", "reason", "payload", "payload_complete"}
        )


def object_rows(
    reader: CatalogueReader, at: datetime | None, settings: CatalogueSettings
) -> Iterator[Row]:
    for entry in reader.objects():
        yield _identity(entry) | {
            "status": status_at(entry, at, settings) if at else entry.status,
            **_orbit(entry.element_set),
            "element_set_count": entry.element_set_count,
            "first_epoch": entry.first_epoch,
            "last_epoch": entry.last_epoch,
            "manoeuvre_count": entry.manoeuvre_count,
            "last_manoeuvre_epoch": entry.last_manoeuvre_epoch,
            "reentry_epoch": entry.reentry and entry.reentry.reentry_epoch,
            "no_prediction_reason": entry.no_prediction_reason,
            "decay_date": entry.decay_date,
        }


def _identity(entry: CatalogueObject) -> Row:
    return entry.model_dump(include={"object_id", "norad_id", "name", "international_designator"})


def _orbit(elements: ElementSet | None) -> Row:
    if elements is None:
        return dict.fromkeys((*_ORBIT_FIELDS, "perigee_km", "apogee_km"))
    perigee_m, apogee_m = apsis_heights_m(elements)
    heights = {"perigee_km": round(perigee_m / 1e3, 1), "apogee_km": round(apogee_m / 1e3, 1)}
    return {name: getattr(elements, name) for name in _ORBIT_FIELDS} | heights
