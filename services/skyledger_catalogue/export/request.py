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
from .conjunction_rows import conjunction_rows
from .messages import MessageWriter

_ROW_FORMATS = ("jsonl", "table", "csv")
_MEAN_ELEMENT_FORMATS = ("tle", "omm", "omm-xml", "omm-json")


@dataclass(frozen=True)
class _Kind:
    """How one kind of thing is exported."""

    read_rows: Callable[[CatalogueReader, datetime | None, CatalogueSettings], Iterator[rows.Row]]
    """Gives its flat rows, from the reader, the time of `--at` and the settings."""
    table_columns: str
    """The fields that the `table` format shows, separated by spaces."""
    message_formats: tuple[str, ...] = ()
    """The standard formats that it has, besides the formats of flat rows."""


_KINDS = {
    "objects": _Kind(
        rows.object_rows,
        "object_id name status candidate epoch perigee_km apogee_km inclination_deg track_count "
        "reentry_epoch",
        (*_MEAN_ELEMENT_FORMATS, "opm", "opm-xml", "oem"),
    ),
    "element-sets": _Kind(
        lambda reader, *_: rows.element_set_rows(reader),
        "norad_id epoch mean_motion_rev_day eccentricity inclination_deg bstar outlier",
        _MEAN_ELEMENT_FORMATS,
    ),
    "manoeuvres": _Kind(
        lambda reader, *_: rows.manoeuvre_rows(reader),
        "norad_id epoch kind delta_v_m_s semi_major_axis_change_m inclination_change_deg",
    ),
    "reentries": _Kind(
        lambda reader, *_: rows.reentry_rows(reader),
        "norad_id name reentry_epoch window_start window_end drag_area_to_mass_m2_kg fallen",
        ("rdm", "rdm-xml"),
    ),
    "break-ups": _Kind(
        lambda reader, *_: rows.break_up_rows(reader),
        "parent_id epoch epoch_sigma_s fragment_count",
    ),
    "conjunctions": _Kind(
        lambda reader, *_: conjunction_rows(reader),
        "object_ids tca miss_distance_m relative_speed_m_s probability max_probability "
        "caveats origin",
        ("cdm", "cdm-xml"),
    ),
    "biases": _Kind(
        lambda reader, *_: rows.bias_rows(reader),
        "sensor kind estimate sigma unit object_count significant",
    ),
    "tracks": _Kind(
        lambda reader, *_: rows.track_rows(reader),
        "track_id sensor first_epoch object_id no_object_reason",
        ("tdm", "iod"),
    ),
    "detections": _Kind(
        lambda reader, *_: rows.detection_rows(reader),
        "source kind start_px end_px snr object_id",
    ),
    "rejects": _Kind(lambda reader, *_: rows.reject_rows(reader), "source reason"),
}


@dataclass
class Request:
    """What to export. A wrong request raises `UsageError`, before any store is opened."""

    kind: str
    form: str
    """The name of the format."""
    at: str | None
    object_ids: Sequence[str]
    days: float
    """The span of an OEM."""
    time: datetime | None = field(init=False)
    """The time that `at` names."""

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise UsageError(f"the kinds are {', '.join(_KINDS)}")
        forms = (*_ROW_FORMATS, *_KINDS[self.kind].message_formats)
        if self.form not in forms:
            raise UsageError(f"{self.kind} export as {', '.join(forms)}, not as {self.form}")
        self.time = time_option("--at", self.at) if self.at else None


def write_export(
    request: Request, reader: CatalogueReader, settings: CatalogueSettings, file: TextIO
) -> list[str]:
    """Writes the export to `file`, and returns a line for each item that the format cannot hold."""
    at, left_out = request.time, list[str]()
    if request.form in _ROW_FORMATS:
        _print_rows(request, _KINDS[request.kind].read_rows(reader, at, settings), file)
    else:
        file.writelines(
            MessageWriter(reader, settings, at, request.days, left_out).write(
                request.kind, request.form
            )
        )
    return left_out


def _print_rows(request: Request, found: Iterator[rows.Row], file: TextIO) -> None:
    if request.form == "table":
        columns = _KINDS[request.kind].table_columns.split()
        print_table(columns, ([row[name] for name in columns] for row in found), file)
    else:
        (write_csv if request.form == "csv" else write_json_lines)(found, file)
