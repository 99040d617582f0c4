"""The flat rows of conjunctions, which `export` and `assess` both print. Their names are public."""

from collections.abc import Iterator

from skyledger.events import Conjunction

from ..conjunctions import read_conjunctions
from ..reader import CatalogueReader
from .rows import Row


def conjunction_row(conjunction: Conjunction) -> Row:
    first, second = conjunction.objects
    return {
        "object_ids": [first.object_id, second.object_id],
        "names": [first.name, second.name],
        **conjunction.model_dump(exclude={"objects"}),
        "orbit_sources": [first.source, second.source],
        "radii_m": [first.radius_m, second.radius_m],
        "radii_from": [first.radius_from, second.radius_from],
    }


def conjunction_rows(reader: CatalogueReader) -> Iterator[Row]:
    for one in read_conjunctions(reader.connection, reader.object_ids):
        alert_id = None if one.origin == "screen" else one.key
        yield conjunction_row(one.conjunction) | {
            "origin": one.origin,
            "alert_id": alert_id,
            "history": one.history,
        }
