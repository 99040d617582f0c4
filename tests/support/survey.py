"""A brute-force reference for the survey's search of the field."""

import numpy as np

from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger_survey.visibility import ellipse_axes


def brute_force(elements, platform, images):
    """Returns the (object, image) pairs in the field, by trying every pair in plain NumPy."""
    (a, e), axes, found = elements[:, :2].T, ellipse_axes(elements), []
    for image in images:
        seconds = np.array([image * platform.observer.image_every_s])
        mean = elements[:, 5] + np.sqrt(EARTH_MU_M3_S2 / a**3) * seconds
        anomaly = mean + 0.85 * e * np.sign(np.sin(mean))
        while np.abs(residual := anomaly - e * np.sin(anomaly) - mean).max() > 1e-10:
            anomaly = anomaly - residual / (1 - e * np.cos(anomaly))
        perifocal = a * np.array([np.cos(anomaly) - e, np.sqrt(1 - e * e) * np.sin(anomaly)])
        relative_m = np.einsum("in,nij->nj", perifocal, axes) - platform.states(seconds)[0, :3]
        depth = relative_m @ (platform.camera_axes[2] @ platform.local_axes(seconds)[0])
        inside = depth > np.linalg.norm(relative_m, axis=1) * np.cos(
            platform.observer.camera.half_field_rad
        )
        found += [[k, image] for k in np.flatnonzero(inside).tolist()]
    return sorted(found)
