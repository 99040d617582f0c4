"""Compares what the survey simulator predicted with what the pipeline finds in its frames."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import state_of
from skyledger_association.settings import AssociationSettings, Regime
from skyledger_catalogue.reader import CatalogueReader
from skyledger_optical.detection.sky import directions_of
from skyledger_optical.settings import OpticalSettings
from skyledger_survey.rendering import RenderedObject

_LOW_ORBITS = {"LEO": Regime(least_axis_km=6500, greatest_axis_km=8600, greatest_eccentricity=0.15)}
"""The only regime searched. It was chosen to take in mean heights of about 120 to 2,200 km."""
_MATCH_RADIUS_PX = 5.0
"""A detection this near the true position is of the object, and any other is false. It was chosen
to be several times the error of a centroid.
"""
_IMAGES = 3
"""The images of each object that are rendered. Three directions are the fewest that fix an
orbit.
"""
_MIN_SERIES_FRAMES = 3
"""The shortest series that the optical settings accept."""
_LEAST_SNR = 6.5
"""These frames hold only Gaussian noise, so they need less than real ones. It was chosen so that
the ten million or so independent sums of an image give a false object under once in a hundred.
"""
_STACK_REACH_FACTOR = 1.2
"""The stack searches this many times the object's true travel. It was chosen as a margin."""
_STACK_REACH_MARGIN_PX = 10
"""This is added to the reach, so that a slow object is not at its edge. It too was chosen."""


def achieved(rendered: RenderedObject, reader: CatalogueReader) -> dict[str, Any]:
    """Return one row of the trial: an object's predicted accuracy beside what was achieved.

    The catalogue must have been made from this object's frames alone.
    """
    by_image, false_groups = defaultdict(list), set()
    for event in reader.frames():
        true_direction = rendered.directions(np.array([to_days(event.frame.time_at(0.5))]))[0]
        for one in event.detections:
            error_arcsec = (directions_of(one)[1] - true_direction) / ARCSEC_RAD
            if np.linalg.norm(error_arcsec) < _MATCH_RADIUS_PX * (one.pixel_arcsec or 0):
                by_image[Path(event.frame.source).name.partition("-")[0]].append(error_arcsec)
            else:
                false_groups.add(one.group)
    squares = [np.sum(np.mean(errors_arcsec, axis=0) ** 2) for errors_arcsec in by_image.values()]
    states = filter(None, (state_of(entry, rendered.middle_days) for entry in reader.objects()))
    errors_m = [
        np.linalg.norm(state[:3] - rendered.states(np.array([rendered.middle_days]))[0, :3])
        for state, _ in states
    ]
    first_sighting = rendered.rows.objects[0], rendered.rows.images[0]
    predicted = (
        accuracy
        for _, accuracy in rendered.study.accuracies
        if accuracy.object == first_sighting[0]
        and 0 <= first_sighting[1] - accuracy.first_image < accuracy.detections
    )
    sigma_km = next(
        (
            np.linalg.norm(accuracy[4:7])
            for accuracy in predicted
            if accuracy.centroid == "optimal" and accuracy.detections == _IMAGES
        ),
        None,
    )
    return {
        "size_m": round(float(rendered.rows.sizes_m[0]), 2),
        "least_snr": round(float(rendered.snr.min()), 1),
        "images_found_of_3": len(by_image),
        "false_objects": len(false_groups),
        "predicted_arcsec": round(rendered.sigma_arcsec, 1),
        "achieved_arcsec": round(float(np.mean(squares)) ** 0.5, 1) if squares else None,
        "predicted_orbit_km": None if sigma_km is None else round(float(sigma_km), 1),
        "achieved_orbit_km": round(float(errors_m[0]) / 1e3, 1) if errors_m else None,
    }


def settings_for(rendered: RenderedObject) -> tuple[OpticalSettings, AssociationSettings]:
    """Return the settings that suit these frames: a series for each exposure, and low orbits."""
    observer = rendered.sightings.platform.observer
    travel_px = float(rendered.rows.speeds_px_s.max()) * observer.exposure_s
    optical = OpticalSettings(
        least_snr=_LEAST_SNR,
        series_gap_s=observer.exposure_s / observer.frames,
        series_frames=max(observer.frames, _MIN_SERIES_FRAMES),
        stack_reach_px=_STACK_REACH_FACTOR * travel_px + _STACK_REACH_MARGIN_PX,
    )
    return optical, AssociationSettings(regimes=_LOW_ORBITS)
