"""Gauges of the catalogue's contents, which are read from the store when Prometheus scrapes."""

import time
from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from .backend import Backend, Row

_CACHE_S = 5.0
"""How long the totals are reused. It was chosen so that rapid scrapes cannot load the store."""


class CatalogueGauges(Collector):
    """A Prometheus collector of the catalogue's totals. It yields none while the store is down."""

    def __init__(self, backend: Backend) -> None:
        self._backend, self._read_at_s = backend, -_CACHE_S
        self._totals: Row = {}

    def collect(self) -> Iterator[GaugeMetricFamily]:
        if time.monotonic() - self._read_at_s > _CACHE_S:
            try:
                self._totals, self._read_at_s = self._backend.totals(), time.monotonic()
            except ConnectionError:
                return
        totals = self._totals
        for name, help_text, label, values in (
            (
                "catalogue_objects",
                "The number of objects in the catalogue, by status.",
                "status",
                totals["objects_by_status"],
            ),
            (
                "sensor_last_data_timestamp_seconds",
                "The Unix time of a sensor's latest observation.",
                "sensor",
                totals["sensors"],
            ),
            (
                "data_timestamp_seconds",
                "The Unix time of the latest catalogue, space-weather or Earth-orientation data.",
                "source",
                totals["sources"],
            ),
        ):
            family = GaugeMetricFamily(f"skyledger_{name}", help_text, labels=[label])
            for key, value in values.items():
                family.add_metric([key], value)
            yield family
        uncorrelated = totals["tracks"] - totals["attributed_tracks"]
        yield GaugeMetricFamily(
            "skyledger_uncorrelated_tracks",
            "The number of tracks that are attributed to no object.",
            uncorrelated,
        )
        yield GaugeMetricFamily(
            "skyledger_reentry_predictions",
            "The number of objects that have a re-entry prediction.",
            totals["predictions"],
        )
        yield GaugeMetricFamily(
            "skyledger_conjunctions",
            "The number of close approaches that have an alert and are still to come.",
            totals["conjunctions"],
        )
        yield GaugeMetricFamily(
            "skyledger_collision_probability",
            "The greatest probability of collision among those.",
            totals["collision_probability"],
        )
