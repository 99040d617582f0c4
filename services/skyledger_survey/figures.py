"""Draws the equivalents of Figures 2 to 13 of Veuillez and Montel."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skyledger.imaging.sensitivity import max_response

from .covariance import CENTROIDS
from .sightings import METHODS
from .study import SIZE_CLASSES_M, Study, Table

_MAX_PLOTTED_POINTS = 20_000
"""A scatter plot is thinned to about this many points. It was chosen to keep it legible."""
_HISTOGRAMS = (
    (
        "by-argument-of-latitude",
        "Detections by argument of latitude (the paper's Figure 4)",
        "degrees",
    ),
    ("by-distance", "Detections by distance (Figure 5)", "km"),
)


def _new_figure(columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(7 if columns == 1 else 3.4 * columns + 0.8, 4), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def figures(study: Study, tables: dict[str, Table]) -> Iterator[tuple[str, Figure]]:
    """Yields each figure of the report, after its caption."""
    yield "What max and max-median keep of a signal (the paper's Figure 2)", _responses(study)
    if not tables["by-size"]:
        return
    yield (
        "Detections of objects smaller than a size (Figure 3)",
        _by_size(tables["by-size"], sum(one.images for one in study.observers)),
    )
    for name, caption, unit in _HISTOGRAMS:
        figure, (axes,) = _new_figure()
        columns = [list(row.values()) for row in tables[name]]
        for k, method in enumerate(METHODS, 2):
            axes.stairs(
                [row[k] for row in columns],
                [columns[0][0], *(row[1] for row in columns)],
                label=method,
            )
        axes.set(xlabel=unit, ylabel="detections")
        axes.legend()
        yield caption, figure
    figure, (axes,) = _new_figure()
    velocities = np.concatenate(
        [one.detected["summation"].velocities_px_s for one in study.observers]
    )
    axes.plot(*velocities[:: len(velocities) // _MAX_PLOTTED_POINTS + 1].T, ".", ms=2, alpha=0.4)
    axes.set(
        xlabel="across the orbit's plane, pixels a second", ylabel="in the plane, pixels a second"
    )
    yield "The velocities that summation must try (Figure 6)", figure
    for sweep, table in zip(study.mission.sweeps, study.sweeps, strict=True):
        if sweep:
            yield (
                f"A sweep of {' and '.join(sweep)}, by summation (as Figures 7 to 9, and 11)",
                _sweep(list(sweep), table),
            )
    figure, (axes,) = _new_figure()
    axes.bar(
        *([row[key] for row in tables["runs"]] for key in ("successive_detections", "sets")),
        log=True,
    )
    axes.set(xlabel="successive detections", ylabel="sets")
    yield "Sets of successive detections, by summation (Figure 10)", figure
    if tables["accuracy"]:
        yield (
            "The orbit's sigma from one set (Figure 12)",
            _sigma_histograms(tables["accuracy"], ["radial_km", "along_km", "normal_km"]),
        )
        yield (
            "Its sigma at the next sighting (Figure 13)",
            _sigma_histograms(tables["accuracy"], ["next_sighting_px"]),
        )


def _responses(study: Study) -> Figure:
    """Plots how much of a one-frame signal the max and max-median methods keep."""
    (figure, (axes,)), levels, frames = (
        _new_figure(),
        np.linspace(0, 6, 61),
        study.mission.observers[0].frames,
    )
    axes.plot(levels, levels, ":", color="grey", label="linear")
    for name in ("max", "max-median"):
        axes.plot(levels, max_response(levels, frames, less_median=name != "max"), label=name)
    axes.set(xlabel=f"signal in one of {frames} frames, sigmas", ylabel="mean output, sigmas")
    axes.legend()
    return figure


def _by_size(table: Table, images: int) -> Figure:
    figure, (axes,) = _new_figure()
    for method in METHODS:
        totals = np.cumsum([row[method] for row in table]) / images
        axes.loglog(
            [row["to_size_m"] for row in table], np.where(totals > 0, totals, np.nan), label=method
        )
    axes.set(xlabel="size, m", ylabel="detections an image")
    axes.legend()
    return figure


def _sweep(keys: list[str], table: Table) -> Figure:
    """Plots a sweep against its first key, with a line for each combination of the others."""
    columns = [*SIZE_CLASSES_M, "sets_of_3_or_more"]
    figure, panels = _new_figure(len(columns))
    lines: dict[str, Table] = {}
    for row in table:
        lines.setdefault(
            ", ".join(f"{key.rpartition('.')[2]} {row[key]}" for key in keys[1:]), []
        ).append(row)
    for axes, column in zip(panels, columns, strict=True):
        for label, rows in lines.items():
            swept_values = [
                value
                if isinstance(value := row[keys[0]], int | float)
                else str(value).replace("$", "")[:20]
                for row in rows
            ]
            axes.plot(
                swept_values, [row[column] for row in rows], "o-", label=label.replace("$", "")
            )
        axes.set(xlabel=keys[0].rpartition(".")[2], title=column.replace("_", " "), ylim=(0, None))
    panels[0].set_ylabel("detections, or sets")
    if len(keys) > 1:
        panels[0].legend(fontsize=8)
    return figure


def _sigma_histograms(table: Table, columns: list[str]) -> Figure:
    figure, panels = _new_figure(len(columns))
    for axes, column in zip(panels, columns, strict=True):
        for centroid in CENTROIDS:
            values = [row[column] for row in table if row["centroid"] == centroid and row[column]]
            axes.hist(np.log10(values), 30, histtype="step", label=centroid)
        axes.set(xlabel=f"log₁₀ of {column.replace('_', ' ')}", ylabel="sets")
        axes.legend()
    return figure
