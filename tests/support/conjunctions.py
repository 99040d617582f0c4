"""Helpers for the tests and benchmarks of close approaches."""

from skyledger.events import CatalogueObject


def entries_of(element_sets):
    return [
        CatalogueObject(
            object_id=str(one.norad_id),
            status="in-orbit",
            first_epoch=one.epoch,
            last_epoch=one.epoch,
        )
        for one in {one.norad_id: one for one in element_sets}.values()
    ]
