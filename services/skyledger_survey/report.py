"""Writes a study's report as one self-contained page, and its tables as CSV."""

import base64
import io
from html import escape
from pathlib import Path

from skyledger.formats.text.rows import write_csv

from .figures import figures
from .study import Study, Table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; display: block; overflow-x: auto }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ccc; text-align: right }
img { max-width: 100% } figure { margin: 2rem 0 } figcaption { font-weight: 600 }
"""
_TABLE_TITLES = {
    "methods": "Detections by method",
    "observers": "Observers",
    "share-detected": "Of the objects that came into the field, those that summation detected",
    "pipeline": "Rendered frames through the real pipeline, beside the prediction",
}


def _table(rows: Table) -> str:
    def cell(value: object) -> str:
        return escape(f"{value:,}" if type(value) is int else "" if value is None else str(value))

    head = "".join(f"<th>{escape(name.replace('_', ' '))}</th>" for name in rows[0])
    body = "".join(
        "<tr>" + "".join(f"<td>{cell(v)}</td>" for v in row.values()) + "</tr>" for row in rows
    )
    return f"<table><tr>{head}</tr>{body}</table>"


def write_report(study: Study, tables: dict[str, Table], folder: Path) -> Path:
    """Writes `report.html` and a CSV file for each table, and returns the page's path."""
    mission = study.mission
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Survey</title>',
        f"<style>{_STYLE}</style>",
        "<h1>A space-based survey</h1>",
        f"<p>{len(study.population.sizes_m):,} objects of up to {mission.largest_size_m:g} m, for "
        f"{24 * mission.days:g} hours. A detection is an SNR above {mission.threshold_snr:g}.</p>",
    ]
    parts += [
        f"<h2>{title}</h2>{_table(tables[name])}"
        for name, title in _TABLE_TITLES.items()
        if tables.get(name)
    ]
    for caption, figure in figures(study, tables):
        figure.savefig(png := io.BytesIO(), format="png", dpi=90)
        source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        parts.append(
            f"<figure><figcaption>{escape(caption)}</figcaption>"
            f'<img alt="{escape(caption)}" src="{source}"></figure>'
        )
    parts += [f"<h2>Sweep {k}</h2>{_table(table)}" for k, table in enumerate(study.sweeps, 1)]
    parts.append(
        f"<details><summary>The mission</summary>"
        f"<pre>{escape(mission.model_dump_json(indent=2))}</pre></details>"
    )
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            write_csv(rows, file)
    (folder / "report.html").write_text("\n".join(parts), encoding="utf-8")
    return folder / "report.html"
