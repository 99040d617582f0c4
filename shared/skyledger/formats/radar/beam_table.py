"""Reads and writes a multibeam radar's measurements, as one row for each beam and time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from ..text.decoding import Reading, Refusal
from ..text.fields import optional, parse_integer, parse_number, parse_time, required
from ..text.ndm import bare_value
from ..text.tables import find_header, read_rows

_COLUMNS = {"EPOCH", "BEAM", "SNR_DB", "DOPPLER_HZ"}
_MAX_SNR_DB = 200
"""A ratio beyond this, either way, is taken for damage.

This chosen value is far above any real echo's.
"""
_MAX_DELAY_S = 10
"""A longer delay is taken for damage.

This chosen value is well above the Moon's echo, which takes 2.6 s.
"""


@dataclass(frozen=True)
class BeamMeasurement:
    """What one beam measured of an echo, at the time of reception."""

    epoch: datetime
    beam: int
    """The beam's index in the array's `beams_deg`, from 0."""
    snr_db: float
    doppler_hz: float
    """The frequency received minus the frequency sent."""
    delay_s: float | None
    """The time from transmission to reception, if the radar measures range."""


def is_beam_table(text: str) -> bool:
    return find_header(text, _COLUMNS) is not None


def read_beam_table(text: str, beam_count: int) -> Reading[BeamMeasurement]:
    """Yield each row of the table, for an array that has `beam_count` beams."""
    header = find_header(text, _COLUMNS)
    for item in read_rows(text, header) if header else ():
        if isinstance(item, Refusal):
            yield item
            continue
        location, row = item
        try:
            measurement = BeamMeasurement(
                required(row.fields, "EPOCH", parse_time),
                required(row.fields, "BEAM", parse_integer),
                required(row.fields, "SNR_DB", parse_number),
                required(row.fields, "DOPPLER_HZ", parse_number),
                optional(row.fields, "DELAY_S", parse_number),
            )
            if not 0 <= measurement.beam < beam_count:
                raise ValueError(f"BEAM must be from 0 to {beam_count - 1}")
            if (
                abs(measurement.snr_db) > _MAX_SNR_DB
                or not 0 < (measurement.delay_s or 1) < _MAX_DELAY_S
            ):
                raise ValueError("SNR_DB must be within ±200, and DELAY_S from 0 to 10")
            yield location, measurement
        except ValueError as error:
            yield Refusal(location, str(error), row.text)


def write_beam_table(rows: Iterable[BeamMeasurement]) -> Iterator[str]:
    """Yield the lines of a CSV file that `read_beam_table` reads."""
    yield "epoch,beam,snr_db,doppler_hz,delay_s\n"
    for row in rows:
        delay = f"{row.delay_s:.10f}" if row.delay_s else ""
        yield f"{bare_value(row.epoch)},{row.beam},{row.snr_db:.2f},{row.doppler_hz:.3f},{delay}\n"
