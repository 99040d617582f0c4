"""Checks a request for an export, and writes it in the format that was asked for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TextIO

from skyledger.errors import UsageError
from skyledger.formats.text.columns import print_table
from skyledger.formats.text.fields import time_option
from skyledger.formats.text.rows import write_csv, write_json_lines

from ..reader import CatalogueReader
from ..settings import CatalogueSettings
from . import rows
from .messages import Messages

_ROW_FORMATS = ("jsonl", "table", "csv")
_MEAN_FORMATS = ("tle", "omm", "omm-xml", "omm-json")
_OTHER_FORMATS = {
    "objects": (*_MEAN_FORMATS, "opm", "opm-xml", "oem"),
    "element-sets": _MEAN_FORMATS,
    "reentries": ("rdm", "rdm-xml"),
    "tracks": ("tdm",),
}
_TABLE_COLUMNS = {
    "objects": (
        "object_id name status epoch perigee_km apogee_km inclination_deg track_count reentry_epoch"
    ),
    "element-sets": "norad_id epoch mean_motion_rev_day eccentricity inclination_deg bstar outlier",
    "manoeuvres": "norad_id epoch kind delta_v_m_s semi_major_axis_change_m inclination_change_deg",
    "reentries": "norad_id name reentry_epoch window_start window_end drag_area_to_mass_m2_kg",
    "tracks": "track_id sensor first_epoch object_id no_object_reason",
    "detections": "source kind start_px end_px snr object_id",
    "rejects": "source reason",
}


@dataclass
class Request:
    """Raises `UsageError` if it makes no sense, before any store is opened."""

    kind: str
    form: str
    at: str | None
    object_ids: Sequence[str]
    days: float
    time: datetime | None = field(init=False)

    def __post_init__(self) -> None:
        if self.kind not in _TABLE_COLUMNS:
            raise UsageError(f"the kinds are {', '.join(_TABLE_COLUMNS)}")
        forms = (*_ROW_FORMATS, *_OTHER_FORMATS.get(self.kind, ()))
        if self.form not in forms:
            raise UsageError(f"{self.kind} export as {', '.join(forms)}, not as {self.form}")
        self.time = time_option("--at", self.at) if self.at else None


def write_export(
    request: Request, reader: CatalogueReader, settings: CatalogueSettings, file: TextIO
) -> list[str]:
    """Returns a line for each thing that the format cannot hold."""
    at, left_out = request.time, list[str]()
    if request.form in _ROW_FORMATS:
        _print_rows(request, _rows(request.kind, reader, at, settings), file)
    else:
        file.writelines(
            Messages(reader, at, request.days, left_out).write(request.kind, request.form)
        )
    return left_out


def _rows(
    kind: str, reader: CatalogueReader, at: datetime | None, settings: CatalogueSettings
) -> Iterator[rows.Row]:
    if kind == "objects":
        return rows.object_rows(reader, at, settings)
    writers: dict[str, Callable[[CatalogueReader], Iterator[rows.Row]]] = {
        "element-sets": rows.element_set_rows,
        "manoeuvres": rows.manoeuvre_rows,
        "reentries": rows.reentry_rows,
        "detections": rows.detection_rows,
        "tracks": rows.track_rows,
        "rejects": rows.reject_rows,
    }
    return writers[kind](reader)


def _print_rows(request: Request, found: Iterator[rows.Row], file: TextIO) -> None:
    if request.form == "table":
        columns = _TABLE_COLUMNS[request.kind].split()
        print_table(columns, ([row[name] for name in columns] for row in found), file)
    else:
        (write_csv if request.form == "csv" else write_json_lines)(found, file)
