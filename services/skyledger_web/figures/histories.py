"""An object's elements over time, the residuals of tracks, and a sensor's biases."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import cycle, pairwise

from ..backend import Row
from .layout import (
    BLUE,
    ORANGE,
    QUIET,
    RED,
    SERIES,
    Figure,
    Trace,
    axis,
    figure,
    panels,
    plain,
    time_axis,
    y_name,
)

_ELEMENTS = (
    ("height_km", "Height, km", 0.01),
    ("inclination_deg", "Inclination, °", 1e-4),
    ("eccentricity", "Eccentricity", 1e-6),
)
"""Each panel's field and title, and its least margin, which is about a TLE's last digit."""
_RESIDUALS = {
    "along_arcsec": "Along, arcsec",
    "across_arcsec": "Across, arcsec",
    "range_m": "Range, m",
    "range_rate_m_s": "Rate, m/s",
}
_MAX_GAP = timedelta(days=30)
"""No line is drawn across a longer gap, where it would invent a history. Chosen as a month."""
_MAX_MARKERS = 150
"""A longer history is drawn as a line alone. Chosen, since its markers would merge."""


def elements(element_sets: Sequence[Row], manoeuvres: Sequence[Row]) -> Figure | None:
    """Outliers do not set the scale. One that lies off it is drawn at the edge."""
    good = [row for row in element_sets if not row["outlier"]]
    if len(element_sets) < 2 or not good:
        return None
    outliers = [row for row in element_sets if row["outlier"]]
    burns = [one for one in manoeuvres if one["epoch"] >= element_sets[0]["epoch"]]
    traces: list[Trace] = []
    y_axes, runs = [], _runs(good)
    for panel, (key, title, least_margin) in enumerate(_ELEMENTS):
        values = [row[key] for row in good]
        margin = max((max(values) - min(values)) / 10, least_margin)
        low, high = min(values) - margin, max(values) + margin
        own = [
            *_burns(burns, low, high),
            *_history(runs, key),
            *_outliers(outliers, key, low, high),
        ]
        shared = {"yaxis": y_name(panel), "showlegend": not panel}
        traces += [shared | one | {"legendgroup": one["name"]} for one in own]
        y_axes.append(axis(title, range=[low, high], tickformat=",~r", automargin=True))
    epochs = [row["epoch"] for row in element_sets]
    return figure(traces, **panels(time_axis("Epoch", epochs), y_axes))


def _runs(rows: Sequence[Row]) -> list[list[Row]]:
    """Split a history at its gaps."""
    runs = [[rows[0]]]
    for before, row in pairwise(rows):
        if row["epoch"] - before["epoch"] > _MAX_GAP:
            runs.append([])
        runs[-1].append(row)
    return runs


def _history(runs: Sequence[Sequence[Row]], key: str) -> Iterator[Trace]:
    """A line through each run, with a marker at every element set or else at each run's last."""
    shared = {"name": "Element sets", "hovertemplate": "%{x}<br>%{y:,.7~r}<extra></extra>"}
    is_long = sum(map(len, runs)) > _MAX_MARKERS
    yield shared | {
        "x": [row and row["epoch"] for run in runs for row in (*run, None)],
        "y": [row and row[key] for run in runs for row in (*run, None)],
        "mode": "lines" if is_long else "lines+markers",
        "line": {"color": BLUE, "width": 1.4},
        "marker": {"size": 4},
    }
    if is_long:
        yield shared | {
            "x": [run[-1]["epoch"] for run in runs],
            "y": [run[-1][key] for run in runs],
            "mode": "markers",
            "marker": {"color": BLUE, "size": 5},
            "showlegend": False,
        }


def _burns(burns: Sequence[Row], low: float, high: float) -> Iterator[Trace]:
    """A line at each burn: where the orbits meet, or else at the first element set to show it."""
    epochs = [one["burn_epoch"] or one["epoch"] for one in burns]
    if burns:
        yield {
            "x": [x for epoch in epochs for x in (epoch, epoch, epoch, None)],
            "y": [low, (low + high) / 2, high, None] * len(burns),
            "text": [
                f"{one['kind']}, {one['delta_v_m_s']:.3g} m/s" for one in burns for _ in "1234"
            ],
            "name": "Manoeuvres",
            "mode": "lines",
            "line": {"color": ORANGE, "width": 1.2, "dash": "dot"},
            "hovertemplate": "%{text}<extra></extra>",
        }


def _outliers(rows: Sequence[Row], key: str, low: float, high: float) -> Iterator[Trace]:
    if rows:
        yield {
            "x": [row["epoch"] for row in rows],
            "y": [min(max(row[key], low), high) for row in rows],
            "text": [f"{row[key]:,.7g}" for row in rows],
            "name": "Outliers",
            "mode": "markers",
            "cliponaxis": False,
            "marker": {"color": RED, "symbol": "x", "size": 9},
            "hovertemplate": "%{x}<br>Outlier: %{text}<extra></extra>",
        }


def residuals(tracks: Sequence[Row], time_key: str, group_key: str | None) -> Figure | None:
    """Each track's mean residual, in a panel for each kind and a colour for each group."""
    kinds = [key for key in _RESIDUALS if any(key in row["mean_residuals"] for row in tracks)]
    fitted = [row for row in tracks if row["mean_residuals"]]
    groups = sorted({row.get(group_key or "", "") for row in fitted})
    traces = []
    for group, colour in zip(groups, cycle(SERIES)):
        members, is_listed = [row for row in fitted if row.get(group_key or "", "") == group], False
        for panel, key in enumerate(kinds):
            if own := [row for row in members if key in row["mean_residuals"]]:
                traces.append(
                    {
                        "x": [row[time_key] for row in own],
                        "y": [row["mean_residuals"][key] for row in own],
                        "text": [plain(row["track_id"]) for row in own],
                        "yaxis": y_name(panel),
                        "name": plain(group),
                        "legendgroup": plain(group),
                        "showlegend": not is_listed,
                        "mode": "markers",
                        "marker": {"color": colour, "size": 7},
                        "hovertemplate": "%{text}<br>%{x}<br>%{y:.3~r}<extra></extra>",
                    }
                )
                is_listed = True
    if not traces:
        return None
    zero = {"zeroline": True, "zerolinecolor": QUIET, "rangemode": "tozero"}
    y_axes = [axis(_RESIDUALS[key], **zero) for key in kinds]
    x_axis = time_axis("Track", [row[time_key] for row in fitted])
    return figure(traces, showlegend=bool(group_key), **panels(x_axis, y_axes))


def biases(rows: Sequence[Row]) -> Figure | None:
    """The biases have different units, so each is drawn in units of its own prior sigma."""
    if not rows:
        return None
    trace = {
        "x": [row["estimate"] / row["prior_sigma"] for row in rows],
        "y": [row["kind"].replace("_", " ") for row in rows],
        "error_x": {"array": [row["sigma"] / row["prior_sigma"] for row in rows], "color": QUIET},
        "text": [f"{row['estimate']:.3g} ± {row['sigma']:.2g} {row['unit']}" for row in rows],
        "mode": "markers",
        "marker": {"color": [RED if row["significant"] else BLUE for row in rows], "size": 10},
        "hovertemplate": "%{y}: %{text}<extra></extra>",
    }
    return figure(
        [trace],
        showlegend=False,
        xaxis=axis("Bias ± 1σ, in prior sigmas", zeroline=True, zerolinecolor=QUIET),
        yaxis=axis("", automargin=True, range=[len(rows) - 0.5, -0.5]),
    )
