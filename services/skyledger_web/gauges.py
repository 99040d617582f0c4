"""The catalogue's metrics, read from the store when Prometheus asks."""

import time
from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from .backend import Backend, Row

_FRESH_S = 5.0


class CatalogueGauges(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend, self._read_at = backend, -_FRESH_S
        self._totals: Row = {}

    def collect(self) -> Iterator[GaugeMetricFamily]:
        if time.monotonic() - self._read_at > _FRESH_S:
            try:
                self._totals, self._read_at = self._backend.totals(), time.monotonic()
            except ConnectionError:
                return
        totals = self._totals
        for name, meaning, label, values in (
            ("catalogue_objects", "Objects", "status", totals["objects_by_status"]),
            (
                "sensor_last_data_timestamp_seconds",
                "When it last observed",
                "sensor",
                totals["sensors"],
            ),
            (
                "data_timestamp_seconds",
                "How far each kind of data reaches",
                "source",
                totals["sources"],
            ),
        ):
            family = GaugeMetricFamily(f"skyledger_{name}", meaning, labels=[label])
            for key, value in values.items():
                family.add_metric([key], value)
            yield family
        waiting = totals["tracks"] - totals["attributed_tracks"]
        yield GaugeMetricFamily(
            "skyledger_uncorrelated_tracks", "Tracks that no object holds", waiting
        )
        yield GaugeMetricFamily(
            "skyledger_reentry_predictions", "Objects that have one", totals["predictions"]
        )
