"""Each sensor's running bias against the fitted orbits, as a metric."""

from collections.abc import Sequence

from prometheus_client import Gauge

from skyledger.events import FittedOrbit, TrackAttributed
from skyledger.runtime.metrics import REGISTRY

_BIAS = Gauge(
    "skyledger_sensor_residual_bias",
    "Observed less computed, over recent fits",
    ["sensor", "axis"],
    registry=REGISTRY,
)
_MEMORY, _MOST_SERIES = 20, 300
_means: dict[tuple[str, str], tuple[int, float]] = {}


def note_biases(orbit: FittedOrbit, tracks: Sequence[TrackAttributed]) -> None:
    """From the newest track, if others hold the orbit too."""
    newest = tracks[-1].track
    for residuals in (
        one for one in orbit.residuals if one.track_key == newest.key and len(orbit.residuals) > 2
    ):
        for axis, value in residuals.means.items():
            if (labels := (newest.sensor.name, axis)) in _means or len(_means) < _MOST_SERIES:
                count, mean = _means.get(labels, (0, 0.0))
                count = min(count + 1, _MEMORY)
                _means[labels] = count, mean + (value - mean) / count
                _BIAS.labels(*labels).set(_means[labels][1])
