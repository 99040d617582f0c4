"""The radar's own metrics. A sensor is a label, since the sensors file bounds them."""

from prometheus_client import Counter

from skyledger.runtime.metrics import REGISTRY


def _counter(name: str, help_text: str) -> Counter:
    return Counter(f"skyledger_radar_{name}_total", help_text, ["sensor"], registry=REGISTRY)


SIGNAL_SECONDS = _counter(
    "signal_seconds", "Seconds of voltages that the detection stage has taken in."
)
LOST_SAMPLES = _counter(
    "lost_samples", "Voltage samples that were missing when their time was searched."
)
LATE_BLOCKS = _counter("late_blocks", "Blocks of voltages that arrived after a later block.")
