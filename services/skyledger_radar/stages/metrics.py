"""The radar's own metrics. A sensor is a label, since the sensors file bounds them."""

from prometheus_client import Counter

from skyledger.runtime.metrics import REGISTRY


def _counter(name: str, meaning: str) -> Counter:
    return Counter(f"skyledger_radar_{name}_total", meaning, ["sensor"], registry=REGISTRY)


SIGNAL_SECONDS = _counter("signal_seconds", "Voltages taken in")
LOST_SAMPLES = _counter("lost_samples", "Samples that were missing when they were searched")
LATE_BLOCKS = _counter("late_blocks", "Blocks that came after a later one")
