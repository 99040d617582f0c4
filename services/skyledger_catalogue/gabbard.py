"""Draws a Gabbard diagram: each fragment's apogee and perigee, against its period."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from skyledger.catalogue.mean_orbit import mean_elements, shape_fields
from skyledger.errors import UsageError
from skyledger.events import CatalogueObject
from skyledger.events.base import title_of

from .export.rows import Row
from .reader import CatalogueReader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAUNCH_CHARACTERS = 8  # a designator begins with its launch, as in 1982-092
_MINUTES_PER_DAY = 1440


def cloud_of(reader: CatalogueReader) -> tuple[CatalogueObject, list[CatalogueObject]]:
    """The reader's one object, and its fragments, of which there must be some."""
    if (parent := next(reader.objects(), None)) is None:
        raise UsageError(f"the catalogue has no object {reader.object_ids[0]}")
    if not (fragments := fragments_of(reader, parent)):
        raise UsageError(f"the catalogue has no fragment of object {parent.object_id}")
    return parent, fragments


def fragments_of(reader: CatalogueReader, parent: CatalogueObject) -> list[CatalogueObject]:
    """The fragments of the break-ups of the reader's object, and the other objects of its launch.

    The public catalogue gives debris the designator of its parent's launch.
    """
    names = {one.object_id for alert in reader.break_ups() for one in alert.break_up.fragments}
    if parent.international_designator:
        names.update(reader.launch(parent.international_designator[:_LAUNCH_CHARACTERS]))
    names.discard(parent.object_id)
    return list(replace(reader, object_ids=sorted(names)).objects()) if names else []


def gabbard_row(entry: CatalogueObject) -> Row:
    """An object's period, heights and inclination, which are null if it has no orbit."""
    elements = mean_elements(entry)
    return {
        "object_id": entry.object_id,
        "name": entry.name,
        "epoch": elements and elements.epoch,
        "period_min": elements and _MINUTES_PER_DAY / elements.mean_motion_rev_day,
        **shape_fields(elements),
    }


def gabbard_points(entries: Iterable[CatalogueObject]) -> list[tuple[float, float, float]]:
    """The period in minutes, and the apogee and perigee in km, of each object with an orbit."""
    return [
        (row["period_min"], row["apogee_km"], row["perigee_km"])
        for row in map(gabbard_row, entries)
        if row["period_min"]
    ]


def draw_gabbard(parent: CatalogueObject, fragments: list[CatalogueObject]) -> "Figure":
    from matplotlib.figure import Figure  # the pages use the rest of this module without it

    figure, points = Figure((8, 5.5), 130, layout="constrained"), gabbard_points(fragments)
    axes, periods = figure.subplots(), [point[0] for point in points]
    for column, label, colour in ((1, "Apogee", "tab:red"), (2, "Perigee", "tab:blue")):
        heights_km = [point[column] for point in points]
        axes.scatter(periods, heights_km, 12, colour, alpha=0.7, linewidths=0, label=label)
    for period, *heights_km in gabbard_points([parent]):
        axes.scatter([period] * 2, heights_km, 110, "black", marker="+", label="Parent")
    name = title_of(parent.object_id, parent.name)
    axes.set_title(
        f"{len(points):,} fragments of {name}, each at its latest epoch", parse_math=False
    )
    axes.set(xlabel="Period, minutes", ylabel="Height, km")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
