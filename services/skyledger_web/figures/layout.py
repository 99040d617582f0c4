"""The colours, axes and panels that the figures share."""

import html
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, TypeAlias

Figure: TypeAlias = dict[str, Any]
Trace: TypeAlias = dict[str, Any]

BLUE, ORANGE, GREEN, PURPLE, RED = (
    f"var(--{name})" for name in ("blue", "orange", "green", "purple", "red")
)
SERIES = BLUE, ORANGE, GREEN, PURPLE
TEXT, QUIET, GRID, BAND = "var(--text)", "var(--quiet)", "var(--grid)", "var(--band)"
MINUTE = "%Y-%m-%d %H:%M UTC"
_TIME_MARGIN = 0.04
"""The room at each end of an axis of time, as a share of its span."""
_PANEL_GAP = 0.06
"""The space between two panels, as a share of the figure's height."""


def plain(text: str | None) -> str:
    """Escape a user's text, since Plotly reads tags in labels, and templates in some of them."""
    return html.escape(text or "", quote=False).replace("%", "&#37;")


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 12}},
        "gridcolor": GRID,
        "linecolor": GRID,
        "zeroline": False,
        "exponentformat": "power",
        "separatethousands": True,
    } | options


def time_axis(title: str, times: Sequence[datetime], **options: Any) -> dict[str, Any]:
    """Return an axis that holds these times. Plotly would give a single one a millisecond."""
    first, last = min(times), max(times)
    margin = (last - first) * _TIME_MARGIN or timedelta(hours=12)
    span = [first - margin, last + margin]
    return axis(f"{title}, UTC", type="date", range=span, hoverformat=MINUTE, **options)


def figure(traces: Sequence[Trace], **layout: Any) -> Figure:
    """Return a figure with the pages' style. Its legend, if it has one, is a row above it."""
    has_legend = layout.get("showlegend", True)
    style = {
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": QUIET},
        "margin": {"l": 68, "r": 14, "t": 34 if has_legend else 12, "b": 58},
        "showlegend": has_legend,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "var(--raised)", "bordercolor": GRID, "font": {"color": TEXT}},
        "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": QUIET, "activecolor": TEXT},
    }
    return {"data": list(traces), "layout": style | layout}


def y_name(panel: int) -> str:
    """Return the name by which a trace refers to a panel's vertical axis."""
    return f"y{panel + 1}" if panel else "y"


def panels(x_axis: dict[str, Any], y_axes: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the layout of panels that are stacked from the top down, on one horizontal axis."""
    step = (1 + _PANEL_GAP) / len(y_axes)
    return {"xaxis": x_axis | {"anchor": y_name(len(y_axes) - 1)}} | {
        y_name(k).replace("y", "yaxis"): one
        | {"domain": [max(1 - (k + 1) * step + _PANEL_GAP, 0), 1 - k * step]}
        for k, one in enumerate(y_axes)
    }
