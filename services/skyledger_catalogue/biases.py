"""Reports each sensor's running mean residual against the fitted orbits, as a metric."""

from collections.abc import Sequence

from prometheus_client import Gauge

from skyledger.events import FittedOrbit, TrackAttributed
from skyledger.runtime.metrics import REGISTRY

_BIAS = Gauge(
    "skyledger_sensor_residual_bias",
    "A sensor's recent mean residual, observed less computed, in the unit that the axis names.",
    ["sensor", "axis"],
    registry=REGISTRY,
)
_AVERAGED_TRACKS = 20
"""The running mean forgets over about this many tracks. Chosen: it cuts one track's noise by a
factor of four or more, and still shows a new bias within a night."""
_MAX_SERIES = 300
"""The most pairs of sensor and axis that are reported, since each is a Prometheus time series.
Chosen: it holds 150 telescopes."""
_TRACKS_THAT_HIDE_BIAS = 2
"""Some orbit passes through any two tracklets, so only a fit to more than this shows a bias."""

# The count of tracks and the running mean, by sensor and axis.
_means: dict[tuple[str, str], tuple[int, float]] = {}


def record_biases(orbit: FittedOrbit, tracks: Sequence[TrackAttributed]) -> None:
    """Adds the mean residuals of the newest track, which is the last, to its sensor's bias."""
    newest = tracks[-1].track
    for residuals in (
        one
        for one in orbit.residuals
        if one.track_key == newest.key and len(orbit.residuals) > _TRACKS_THAT_HIDE_BIAS
    ):
        for axis, value in residuals.means.items():
            if (labels := (newest.sensor.name, axis)) in _means or len(_means) < _MAX_SERIES:
                count, mean = _means.get(labels, (0, 0.0))
                count = min(count + 1, _AVERAGED_TRACKS)
                _means[labels] = count, mean + (value - mean) / count
                _BIAS.labels(*labels).set(_means[labels][1])
