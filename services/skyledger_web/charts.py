"""Numbers scaled into an SVG's box. The templates draw them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from .backend import Row

WIDTH, HEIGHT, LEFT, BOTTOM = 900, 240, 130, 24


@dataclass(frozen=True)
class Chart:
    points: list[tuple[float, float, str]]
    """Each with its style."""
    rules: list[float]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def time_chart(
    rows: Sequence[tuple[datetime, float | datetime, str]], marks: Sequence[datetime] = ()
) -> Chart | None:
    """Outliers do not set the scale. They are drawn at its edge."""
    if len(rows) < 2:
        return None
    values = [v.timestamp() if isinstance(v, datetime) else v for _, v, _ in rows]
    usual = [v for v, row in zip(values, rows, strict=True) if row[2] != "outlier"] or values
    first, last, low, high = (
        min(r[0] for r in rows),
        max(r[0] for r in rows),
        min(usual),
        max(usual),
    )

    def x(time: datetime) -> float:
        share = (time - first) / (last - first) if last > first else 0.5
        return round(LEFT + share * (WIDTH - LEFT - 50), 1)

    def y(value: float) -> float:
        share = min(max((value - low) / (high - low) if high > low else 0.5, -0.03), 1.03)
        return round(12 + (1 - share) * (HEIGHT - BOTTOM - 24), 1)

    def label(value: float) -> str:
        dated = isinstance(rows[0][1], datetime)
        return (
            f"{datetime.fromtimestamp(value, first.tzinfo):%Y-%m-%d %H:%M}"
            if dated
            else f"{value:.7g}"
        )

    return Chart(
        [(x(row[0]), y(value), row[2]) for row, value in zip(rows, values, strict=True)],
        [x(mark) for mark in marks if first <= mark <= last],
        [
            (x(time), f"{time:%Y-%m-%d}")
            for k in range(4)
            for time in [first + (last - first) * k / 3]
        ],
        [(y(value), label(value)) for value in (low, (low + high) / 2, high)],
    )


def map_path(points: Sequence[Row]) -> str:
    """Of a ground track, on a map 360 wide and 180 high, broken at the date line."""
    steps, before = [], None
    for north, east in ((point["latitude_deg"], point["longitude_deg"]) for point in points):
        pen = "M" if before is None or abs(east - before) > 180 else "L"
        steps.append(f"{pen}{east + 180:.1f} {90 - north:.1f}")
        before = east
    return "".join(steps)
