"""Scales data into the coordinates of an SVG plot, which the templates then draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from .backend import Row

# The plot's size, which must match the `viewBox` in templates/parts.html, and its margins.
_WIDTH_PX, _HEIGHT_PX, _LEFT_MARGIN_PX, _BOTTOM_MARGIN_PX = 900, 240, 130, 24


@dataclass(frozen=True)
class Chart:
    """A scatter plot in SVG coordinates, where y runs downwards."""

    points: list[tuple[float, float, str]]
    """Each point is its x, its y and its CSS class."""
    vertical_lines: list[float]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def time_chart(
    rows: Sequence[tuple[datetime, float | datetime, str]], event_times: Sequence[datetime] = ()
) -> Chart | None:
    """Plot rows of time, value and CSS class, with a vertical line at each of `event_times`.

    Outliers do not set the scale, and are drawn at its edge. Fewer than two rows give None.
    """
    if len(rows) < 2:
        return None
    values = [value.timestamp() if isinstance(value, datetime) else value for _, value, _ in rows]
    inliers = [
        value for value, row in zip(values, rows, strict=True) if row[2] != "outlier"
    ] or values
    first, last, low, high = (
        min(row[0] for row in rows),
        max(row[0] for row in rows),
        min(inliers),
        max(inliers),
    )

    def x_of(time: datetime) -> float:
        fraction = (time - first) / (last - first) if last > first else 0.5
        return round(_LEFT_MARGIN_PX + fraction * (_WIDTH_PX - _LEFT_MARGIN_PX - 50), 1)

    def y_of(value: float) -> float:
        fraction = min(max((value - low) / (high - low) if high > low else 0.5, -0.03), 1.03)
        return round(12 + (1 - fraction) * (_HEIGHT_PX - _BOTTOM_MARGIN_PX - 24), 1)

    def label(value: float) -> str:
        dated = isinstance(rows[0][1], datetime)
        return (
            f"{datetime.fromtimestamp(value, first.tzinfo):%Y-%m-%d %H:%M}"
            if dated
            else f"{value:.7g}"
        )

    return Chart(
        [(x_of(row[0]), y_of(value), row[2]) for row, value in zip(rows, values, strict=True)],
        [x_of(time) for time in event_times if first <= time <= last],
        [
            (x_of(time), f"{time:%Y-%m-%d}")
            for k in range(4)
            for time in [first + (last - first) * k / 3]
        ],
        [(y_of(value), label(value)) for value in (low, (low + high) / 2, high)],
    )


def map_path(points: Sequence[Row]) -> str:
    """Return the SVG path of a ground track on a map 360 by 180, broken at the date line."""
    commands, previous_deg = [], None
    for latitude_deg, longitude_deg in (
        (point["latitude_deg"], point["longitude_deg"]) for point in points
    ):
        command = "M" if previous_deg is None or abs(longitude_deg - previous_deg) > 180 else "L"
        commands.append(f"{command}{longitude_deg + 180:.1f} {90 - latitude_deg:.1f}")
        previous_deg = longitude_deg
    return "".join(commands)
