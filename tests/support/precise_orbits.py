"""Fits radar fixes of real satellites, and compares the predictions with their precise orbits.

The fixes are made from the precise positions, with noise added. So the motion is real, with every
force that our model leaves out, and only the measurements are simulated.
"""

import csv
from datetime import datetime

import erfa
import numpy as np

from skyledger.astro.constants import ARCSEC_RAD, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.prediction import predict_state
from skyledger.estimation.parameters import TYPICAL_RATIOS_M2_KG, orbit_state
from skyledger.events import Attribution, Sample, Track, TrackAttributed
from skyledger.formats.element_sets.tle import read_tles
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger_catalogue.maintenance import maintain
from skyledger_demo.surveillance_radar import SURVEILLANCE_RADAR

SATELLITES = "sentinel3a-2018", "jason1-2003", "jason2-2008", "topex-1997"
_SITES_DEG = (65.1, -147.5), (31.9, -103.2), (-45.0, 170.1), (48.0, 11.0)
_SENSORS = [
    SURVEILLANCE_RADAR.model_copy(
        update={"name": f"R{k}", "latitude_deg": north, "longitude_deg": east}
    )
    for k, (north, east) in enumerate(_SITES_DEG)
]
_MIN_ELEVATION_RAD = np.radians(10)
ARC_DAYS = 2


def _fixes(days, positions_m, elements, random):
    for sensor in _SENSORS:
        sites_m, _, axes = station(sensor, days)
        elevations = erfa.p2s(np.einsum("nij,nj->ni", axes, positions_m - sites_m))[1]
        for k in np.flatnonzero(elevations > _MIN_ELEVATION_RAD):
            # The echo leaves the precise position, and arrives one light time later.
            relative_m = positions_m[k] - sites_m[k]
            received = days[k] + np.linalg.norm(relative_m) / LIGHT_SPEED_M_S / 86_400
            from_east, elevation, range_m = erfa.p2s(axes[k] @ relative_m)
            angles = random.normal(
                [np.pi / 2 - from_east, elevation], sensor.angle_sigma_arcsec * ARCSEC_RAD
            )
            sample = Sample(
                epoch=from_days(received),
                azimuth_deg=np.degrees(angles[0]) % 360,
                elevation_deg=np.degrees(angles[1]),
                range_m=random.normal(range_m, sensor.range_sigma_m),
            )
            guess = np.append(state_in_gcrf(elements, received), TYPICAL_RATIOS_M2_KG)
            attribution = Attribution(
                object_id="1",
                method="element-set",
                reason="",
                orbit=orbit_state(guess, received),
                orbit_tracks=1,
            )
            track = Track(track_id="fix", sensor=sensor, samples=(sample,))
            yield TrackAttributed(
                revision=1,
                decided_by="",
                standing=True,
                attribution=attribution,
                track=track,
                source="",
            )


def prediction_errors(folder, name, leads_days, seed=0):
    """The error in metres and its χ², by [arc, lead], for an arc that starts on each day."""
    with (folder / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    days = np.array([to_days(datetime.fromisoformat(row["epoch_utc"])) for row in rows])
    positions_m = np.array([[float(row[axis]) for axis in ("x_m", "y_m", "z_m")] for row in rows])
    history = [
        item[1]
        for item in read_tles((folder / f"{name}.tle").read_text())
        if isinstance(item, tuple)
    ]
    random, results = np.random.default_rng(seed), []
    for start in np.arange(days[0], days[-1] - ARC_DAYS - max(leads_days), 1.0):
        elements = min(history, key=lambda one: abs(to_days(one.epoch) - start))
        arc = (days >= start) & (days < start + ARC_DAYS)
        fixes = _fixes(days[arc], positions_m[arc], elements, random)
        orbit = maintain(
            sorted(fixes, key=lambda one: one.track.samples[0].epoch), elements, None
        ).orbit
        for k in np.searchsorted(days, start + ARC_DAYS + np.array(leads_days)):
            state, covariance = predict_state(orbit, (), (), days[k])
            error_m = state[:3] - positions_m[k]
            results.append(
                (np.linalg.norm(error_m), error_m @ np.linalg.solve(covariance[:3, :3], error_m))
            )
    return np.reshape(results, (-1, len(leads_days), 2)).transpose(2, 0, 1)
