"""Many objects at once: the catalogue by height and inclination, and a Gabbard diagram."""

import math
from collections.abc import Sequence
from itertools import compress
from urllib.parse import quote

from ..backend import Row
from .layout import BLUE, GREEN, ORANGE, PURPLE, QUIET, TEXT, Figure, Trace, axis, figure, plain

_STATUS_COLOURS = {"in-orbit": BLUE, "manoeuvring": PURPLE, "decaying": ORANGE, "lost": QUIET}
_HEIGHT_TICKS_KM = 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 35_786, 100_000, 400_000
"""Round heights, and that of the geostationary orbit."""
_MAX_MARKERS = 600
"""A cloud of more fragments than this has small markers. Chosen so that they do not merge."""


def _objects(rows: Sequence[Row], x: str, y: str, name: str, hover: str, **marker: object) -> Trace:
    """Markers that name their objects, and open their pages when they are clicked."""
    return {
        "x": [row[x] for row in rows],
        "y": [row[y] for row in rows],
        "text": [plain(f"{row['object_id']} {row['name'] or ''}") for row in rows],
        "customdata": [f"/objects/{quote(row['object_id'], safe='')}" for row in rows],
        "name": name,
        "mode": "markers",
        "marker": marker,
        "hovertemplate": f"%{{text}}<br>{hover}<extra></extra>",
    }


def population(found: Row) -> Figure:
    axes = {
        "xaxis": axis(
            "Mean height, km",
            type="log",
            range=[2, 5],
            tickvals=_HEIGHT_TICKS_KM,
            ticktext=["GEO" if km == 35_786 else f"{km:,}" for km in _HEIGHT_TICKS_KM],
        ),
        "yaxis": axis("Inclination", range=[-5, 150], dtick=30, ticksuffix="°"),
    }
    if "counts" in found:
        trace, (height_km, inclination_deg) = _density(found), _extent(found)
        traces = [trace]
    else:
        rows, hover = found["points"], "%{x:,.0f} km, %{y:.1f}°"
        traces = [
            _objects(own, "height_km", "inclination_deg", status, hover, color=colour, size=9)
            for status, colour in _STATUS_COLOURS.items()
            if (own := [row for row in rows if row["status"] == status])
        ]
        height_km, inclination_deg = (
            max((row[key] for row in rows), default=0) for key in ("height_km", "inclination_deg")
        )
    axes["xaxis"]["range"][1] = math.log10(max(1.2 * height_km, 60_000))
    axes["yaxis"]["range"][1] = max(inclination_deg + 5, 120)
    return figure(traces, showlegend="counts" not in found, **axes)


def _extent(found: Row) -> tuple[float, float]:
    """The greatest height and inclination of the bins that hold any object."""
    rows = found["counts"]
    return (
        max(compress(found["height_edges_km"][1:], map(any, zip(*rows, strict=True)))),
        max(compress(found["inclination_edges_deg"][1:], map(any, rows))),
    )


def _density(found: Row) -> Trace:
    """The counts span four orders of magnitude, so the colour is that of their logarithm."""
    counts = found["counts"]
    powers = range(len(str(max(map(max, counts)))))
    return {
        "type": "heatmap",
        "x": found["height_edges_km"],
        "y": found["inclination_edges_deg"],
        "z": [[round(math.log10(one), 2) if one else None for one in row] for row in counts],
        "text": counts,
        "colorscale": [[0, "var(--sparse)"], [0.35, BLUE], [0.7, GREEN], [1, ORANGE]],
        "colorbar": {
            "title": {"text": "Objects"},
            "tickvals": list(powers),
            "ticktext": [f"{10**power:,}" for power in powers],
            "thickness": 10,
            "outlinewidth": 0,
        },
        "hoverongaps": False,
        "hovertemplate": "%{text} near %{x:,.0f} km, %{y:.1f}°<extra></extra>",
    }


def gabbard(parent: Row, fragments: Sequence[Row]) -> Figure:
    """Each fragment's apogee and perigee against its period, and the parent's."""
    size, hover = 8 if len(fragments) < _MAX_MARKERS else 4, "%{x:.2f} min, %{y:,.1f} km"
    traces = [
        _objects(fragments, "period_min", key, name, hover, color=colour, size=size, opacity=0.8)
        for key, name, colour in (("apogee_km", "Apogee", ORANGE), ("perigee_km", "Perigee", BLUE))
    ]
    apsides = [parent | {"height_km": parent[key]} for key in ("apogee_km", "perigee_km")]
    cross = {"symbol": "cross-thin", "size": 16, "line": {"color": TEXT, "width": 2}}
    traces.append(_objects(apsides, "period_min", "height_km", "Parent", hover, **cross))
    return figure(traces, xaxis=axis("Period, minutes"), yaxis=axis("Height, km", tickformat=",~f"))
