"""How a re-entry prediction converged, and a conjunction's encounter plane and probability."""

import math
from collections.abc import Sequence

import numpy as np

from skyledger.events.conjunctions import AVOIDANCE_PROBABILITY

from ..backend import Row
from .layout import (
    BAND,
    BLUE,
    ORANGE,
    QUIET,
    RED,
    Figure,
    Trace,
    axis,
    figure,
    plain,
    time_axis,
)

_CIRCLE = np.array([function(np.linspace(0, math.tau, 361)) for function in (np.cos, np.sin)])
_PROBABILITY_FLOOR = 1e-12
"""A smaller probability is drawn at this one. Chosen, far under any on which an operator acts."""


def convergence(predictions: Sequence[Row]) -> Figure | None:
    """Each prediction with its window, against the epoch of the last element set that it used."""
    latest = {row["orbit_epoch"]: row for row in predictions}
    if not (rows := [latest[epoch] for epoch in sorted(latest)]):
        return None
    epochs = [row["orbit_epoch"] for row in rows]
    starts, ends = ([row[key] for row in rows] for key in ("window_start", "window_end"))
    window = {
        "x": epochs + epochs[::-1],
        "y": starts + ends[::-1],
        "name": "90 % window",
        "mode": "lines",
        "fill": "toself",
        "fillcolor": BAND,
        "line": {"color": ORANGE, "width": 1},
        "hoverinfo": "skip",
    }
    best = {
        "x": epochs,
        "y": [row["reentry_epoch"] for row in rows],
        "name": "Prediction",
        "mode": "lines+markers",
        "line": {"color": BLUE},
        "hovertemplate": "From the orbit of %{x}<br>re-entry on %{y}<extra></extra>",
    }
    return figure(
        [window, best],
        xaxis=time_axis("Epoch of the orbit", epochs),
        yaxis=time_axis("Re-entry", starts + ends, automargin=True),
    )


def encounter_plane(plane: Row | None, radius_m: float) -> Figure | None:
    """The hard body is at the origin, and the combined covariance is about the second object."""
    if plane is None:
        return None
    variances, turn = np.linalg.eigh(plane["covariance_m2"])
    ellipse, centre = (
        turn * np.sqrt(variances.clip(0)) @ _CIRCLE,
        np.array([[plane["miss_m"]], [0]]),
    )
    traces = [
        _outline(centre + sigmas * ellipse, "1σ, 2σ and 3σ", BLUE, "var(--haze)")
        | {"legendgroup": "sigmas", "showlegend": sigmas == 1}
        for sigmas in (3, 2, 1)
    ]
    traces.append(_outline(radius_m * _CIRCLE, f"Hard body, {radius_m:g} m", RED, RED))
    for x_m, name, colour in ((0, "Primary", RED), (plane["miss_m"], "Secondary", BLUE)):
        marker = {"symbol": "cross-thin", "size": 11, "line": {"color": colour, "width": 1.5}}
        hover = f"{name}, at %{{x:,.1f}} m<extra></extra>"
        point = {"x": [x_m], "y": [0], "name": name, "mode": "markers", "hovertemplate": hover}
        traces.append(point | {"marker": marker})
    return figure(
        traces,
        xaxis=axis("Along the miss, m", tickformat=",~f"),
        yaxis=axis("Across the miss, m", tickformat=",~f", scaleanchor="x"),
    )


def _outline(points: np.ndarray, name: str, colour: str, fill: str) -> Trace:
    x, y = points.round(3).tolist()
    style = {"fill": "toself", "fillcolor": fill, "line": {"color": colour, "width": 1}}
    return {"x": x, "y": y, "name": name, "mode": "lines", "hoverinfo": "skip"} | style


def probabilities(history: Sequence[Row]) -> Figure | None:
    """Our probability for each estimate, beside the one that its message stated."""
    traces: list[Trace] = []
    for key, name, colour, symbol in (
        ("probability", "Skyledger's", BLUE, "circle"),
        ("stated_probability", "As stated", ORANGE, "diamond-open"),
    ):
        if own := [row for row in history if row[key] is not None]:
            traces.append(
                {
                    "x": [row["created"] for row in own],
                    "y": [max(row[key], _PROBABILITY_FLOOR) for row in own],
                    "text": [f"{plain(row['message_id'])}: {row[key]:.2e}" for row in own],
                    "name": name,
                    "mode": "lines+markers",
                    "line": {"color": colour, "width": 1.4},
                    "marker": {"size": 9, "symbol": symbol},
                    "hovertemplate": "%{x}<br>%{text}<extra></extra>",
                }
            )
    if not traces:
        return None
    powers = [math.log10(y) for one in traces for y in (*one["y"], AVOIDANCE_PROBABILITY)]
    times = [row[key] for row in history for key in ("created", "tca")]
    if max(times) > history[-1]["tca"]:  # old data was run later, so the approach is off the scale
        times = times[::2]
    x_axis = time_axis("Time of the estimate", times)
    threshold = {
        "x": x_axis["range"],
        "y": [AVOIDANCE_PROBABILITY] * 2,
        "name": "Limit to manoeuvre",
        "mode": "lines",
        "line": {"color": QUIET, "dash": "dash", "width": 1},
        "hoverinfo": "skip",
    }
    scale = [math.floor(min(powers)) - 0.3, min(math.ceil(max(powers)), 0) + 0.3]
    return figure(
        [*traces, threshold],
        xaxis=x_axis,
        yaxis=axis("Probability of collision", type="log", range=scale, dtick=1),
    )
