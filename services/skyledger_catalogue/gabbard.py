"""Draws a Gabbard diagram: each fragment's apogee and perigee, against its period."""

from collections.abc import Iterable
from dataclasses import replace

from matplotlib.figure import Figure

from skyledger.errors import UsageError
from skyledger.events import CatalogueObject

from .export.rows import object_row
from .reader import CatalogueReader

_LAUNCH_CHARACTERS = 8  # a designator begins with its launch, as in 1982-092
_MINUTES_PER_DAY = 1440


def cloud_of(reader: CatalogueReader) -> tuple[CatalogueObject, list[CatalogueObject]]:
    """The reader's one object, and its fragments.

    Those are the fragments of its break-ups, and the other objects of its launch, since the public
    catalogue gives debris the designator of its parent's launch.
    """
    if (parent := next(reader.objects(), None)) is None:
        raise UsageError(f"the catalogue has no object {reader.object_ids[0]}")
    names = {one.object_id for alert in reader.break_ups() for one in alert.break_up.fragments}
    if parent.international_designator:
        names.update(reader.launch(parent.international_designator[:_LAUNCH_CHARACTERS]))
    if not (names := names - {parent.object_id}):
        raise UsageError(f"the catalogue has no fragment of object {parent.object_id}")
    return parent, list(replace(reader, object_ids=sorted(names)).objects())


def gabbard_points(entries: Iterable[CatalogueObject]) -> list[tuple[float, float, float]]:
    """The period in minutes, and the apogee and perigee in km, of each object with an orbit."""
    return [
        (_MINUTES_PER_DAY / row["mean_motion_rev_day"], row["apogee_km"], row["perigee_km"])
        for row in (object_row(entry, []) for entry in entries)
        if row["mean_motion_rev_day"]
    ]


def draw_gabbard(parent: CatalogueObject, fragments: list[CatalogueObject]) -> Figure:
    figure, points = Figure((8, 5.5), 130, layout="constrained"), gabbard_points(fragments)
    axes, periods = figure.subplots(), [point[0] for point in points]
    for column, label, colour in ((1, "Apogee", "tab:red"), (2, "Perigee", "tab:blue")):
        heights_km = [point[column] for point in points]
        axes.scatter(periods, heights_km, 12, colour, alpha=0.7, linewidths=0, label=label)
    for period, *heights_km in gabbard_points([parent]):
        axes.scatter([period] * 2, heights_km, 110, "black", marker="+", label="Parent")
    name = " ".join(filter(None, (parent.object_id, parent.name)))
    axes.set_title(
        f"{len(points):,} fragments of {name}, each at its latest epoch", parse_math=False
    )
    axes.set(xlabel="Period, minutes", ylabel="Height, km")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
