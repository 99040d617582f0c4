"""Writes a re-entry prediction as a CCSDS Re-entry Data Message (RDM)."""

from datetime import datetime, timedelta

from skyledger.events import CatalogueObject

from ..text.ndm import OutgoingMessage, Quantity


def rdm_of(entry: CatalogueObject, created: datetime) -> OutgoingMessage:
    """Build the RDM of an object. Raises `ValueError` if it has no re-entry prediction."""
    prediction = entry.reentry
    if prediction is None:
        raise ValueError("it has no re-entry prediction")

    def days_to(time: datetime) -> Quantity:
        return Quantity(round((time - prediction.orbit_epoch) / timedelta(days=1), 6), "d")

    return OutgoingMessage(
        "RDM",
        "1.0",
        header={
            "CREATION_DATE": created,
            "ORIGINATOR": "SKYLEDGER",
            "MESSAGE_ID": f"SKYLEDGER/{entry.object_id}-{prediction.orbit_epoch:%Y%m%dT%H%M%S}",
        },
        segments=[
            (
                {
                    "OBJECT_NAME": entry.name or "UNKNOWN",
                    "INTERNATIONAL_DESIGNATOR": entry.international_designator or "UNKNOWN",
                    "CATALOG_NAME": "SATCAT",
                    "OBJECT_DESIGNATOR": prediction.norad_id,
                    "CONTROLLED_REENTRY": "UNKNOWN",
                    "CENTER_NAME": "EARTH",
                    "TIME_SYSTEM": "UTC",
                    "EPOCH_TZERO": prediction.orbit_epoch,
                    "GRAVITY_MODEL": "EGM-96: 6D 0O",
                    "ATMOSPHERIC_MODEL": "NRLMSISE-00",
                    "N_BODY_PERTURBATIONS": "MOON, SUN",
                    "INTRACK_THRUST": "NO",
                },
                {
                    "atmosphericReentryParameters": {
                        "ORBIT_LIFETIME": days_to(prediction.reentry_epoch),
                        "REENTRY_ALTITUDE": Quantity(prediction.reentry_height_km, "km"),
                        "ORBIT_LIFETIME_WINDOW_START": days_to(prediction.window_start),
                        "ORBIT_LIFETIME_WINDOW_END": days_to(prediction.window_end),
                        "NOMINAL_REENTRY_EPOCH": prediction.reentry_epoch,
                        "REENTRY_WINDOW_START": prediction.window_start,
                        "REENTRY_WINDOW_END": prediction.window_end,
                        "ORBIT_LIFETIME_CONFIDENCE_LEVEL": Quantity(90.0, "%"),
                    },
                    "odParameters": {"ACTUAL_OD_SPAN": Quantity(prediction.fit_span_days, "d")},
                },
            )
        ],
    )
