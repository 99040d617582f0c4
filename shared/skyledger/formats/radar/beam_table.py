"""A multi-beam radar's measurements as a table: one row for each beam and time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from ..text.decoding import Reading, Refusal
from ..text.fields import optional, parse_integer, parse_number, parse_time, required
from ..text.ndm import plain
from ..text.tables import find_header, read_rows

_COLUMNS = {"EPOCH", "BEAM", "SNR_DB", "DOPPLER_HZ"}


@dataclass(frozen=True)
class BeamMeasurement:
    epoch: datetime
    beam: int
    """Its place in `beams_deg`, from 0."""
    snr_db: float
    doppler_hz: float
    delay_s: float | None


def is_beam_table(text: str) -> bool:
    return find_header(text, _COLUMNS) is not None


def read_beam_table(text: str, beams: int) -> Reading[BeamMeasurement]:
    header = find_header(text, _COLUMNS)
    for item in read_rows(text, header) if header else ():
        if isinstance(item, Refusal):
            yield item
            continue
        place, row = item
        try:
            one = BeamMeasurement(
                required(row.fields, "EPOCH", parse_time),
                required(row.fields, "BEAM", parse_integer),
                required(row.fields, "SNR_DB", parse_number),
                required(row.fields, "DOPPLER_HZ", parse_number),
                optional(row.fields, "DELAY_S", parse_number),
            )
            if not 0 <= one.beam < beams:
                raise ValueError(f"BEAM must be from 0 to {beams - 1}")
            if abs(one.snr_db) > 200 or not 0 < (one.delay_s or 1) < 10:
                raise ValueError("SNR_DB must be within ±200, and DELAY_S from 0 to 10")
            yield place, one
        except ValueError as error:
            yield Refusal(place, str(error), row.text)


def write_beam_table(rows: Iterable[BeamMeasurement]) -> Iterator[str]:
    yield "epoch,beam,snr_db,doppler_hz,delay_s\n"
    for one in rows:
        delay = f"{one.delay_s:.10f}" if one.delay_s else ""
        yield f"{plain(one.epoch)},{one.beam},{one.snr_db:.2f},{one.doppler_hz:.3f},{delay}\n"
