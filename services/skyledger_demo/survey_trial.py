"""Compares what the survey simulator predicted with what the pipeline finds in its frames."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.time import to_days
from skyledger.catalogue.prediction import predict_state
from skyledger_association.settings import AssociationSettings, Regime
from skyledger_catalogue.reader import CatalogueReader
from skyledger_optical.detection.sky import directions_of
from skyledger_optical.settings import OpticalSettings
from skyledger_survey.rendering import RenderedObject

_LOW_ORBITS = {"LEO": Regime(least_axis_km=6500, greatest_axis_km=8600, greatest_eccentricity=0.15)}
_SAME_PX = 5.0


def achieved(shot: RenderedObject, reader: CatalogueReader) -> dict[str, Any]:
    by_image, false = defaultdict(list), set()
    for event in reader.frames():
        true = shot.directions(np.array([to_days(event.frame.time_at(0.5))]))[0]
        for one in event.detections:
            miss = (directions_of(one)[1] - true) / ARCSEC_RAD
            if np.linalg.norm(miss) < _SAME_PX * (one.pixel_arcsec or 0):
                by_image[Path(event.frame.source).name.partition("-")[0]].append(miss)
            else:
                false.add(one.group)
    squares = [np.sum(np.mean(misses, axis=0) ** 2) for misses in by_image.values()]
    states = filter(None, (predict_state(entry, shot.middle_days) for entry in reader.objects()))
    errors_m = [
        np.linalg.norm(state[:3] - shot.states(np.array([shot.middle_days]))[0, :3])
        for state, _ in states
    ]
    run = shot.rows.objects[0], shot.rows.images[0]
    predicted = (
        a
        for _, a in shot.study.accuracies
        if a.object == run[0] and 0 <= run[1] - a.first_image < a.detections
    )
    sigma_km = next(
        (
            np.linalg.norm(a[4:7])
            for a in predicted
            if a.centroid == "optimal" and a.detections == 3
        ),
        None,
    )
    return {
        "size_m": round(float(shot.rows.sizes_m[0]), 2),
        "least_snr": round(float(shot.snr.min()), 1),
        "images_found_of_3": len(by_image),
        "false_objects": len(false),
        "predicted_arcsec": round(shot.sigma_arcsec, 1),
        "achieved_arcsec": round(float(np.mean(squares)) ** 0.5, 1) if squares else None,
        "predicted_orbit_km": None if sigma_km is None else round(float(sigma_km), 1),
        "achieved_orbit_km": round(float(errors_m[0]) / 1e3, 1) if errors_m else None,
    }


def settings_for(shot: RenderedObject) -> tuple[OpticalSettings, AssociationSettings]:
    """The settings that suit these frames: one series for each exposure, in low orbit."""
    observer = shot.sightings.platform.observer
    travel_px = float(shot.rows.speeds_px_s.max()) * observer.exposure_s
    optical = OpticalSettings(
        series_gap_s=observer.exposure_s / observer.frames,
        series_frames=max(observer.frames, 3),
        stack_reach_px=1.2 * travel_px + 10,
    )
    return optical, AssociationSettings(regimes=_LOW_ORBITS)
