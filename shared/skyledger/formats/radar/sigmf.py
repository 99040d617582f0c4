"""SigMF recordings, read in blocks and with their samples left as they were stored.

The sigmf package is not used, since it widens every sample to floats and hashes the whole file.
"""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from skyledger.events.radar import MAX_BLOCK_BYTES, PART_TYPES, Datatype

from ..text.decoding import HEAD_CHARACTERS, Refusal
from ..text.fields import parse_time
from ..text.limits import TOO_DEEP, is_too_deep

_DATA, _META = ".sigmf-data", ".sigmf-meta"
_LARGEST_DESCRIPTION_MIB = 16
_Count = Annotated[int, Field(ge=0, lt=2**50)]
_LITTLE: dict[str, Datatype] = {"ci16": "ci16_le", "ci32": "ci32_le", "cf32": "cf32_le"}


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", allow_inf_nan=False)


class _Global(_Part):
    datatype: str
    sample_rate: float = Field(ge=1e3, le=1e7)
    num_channels: int = Field(default=1, ge=1)
    trailing_bytes: _Count = 0
    dataset: str | None = None


class _Capture(_Part):
    sample_start: _Count = 0
    global_index: int | None = Field(default=None, ge=0)
    header_bytes: _Count = 0
    frequency: float | None = Field(default=None, gt=0)
    datetime: str | None = None


class _Description(BaseModel):
    whole: _Global = Field(alias="global")
    captures: list[_Capture] = Field(min_length=1)


@dataclass(frozen=True)
class Samples:
    """Consecutive samples of every channel, little-endian."""

    rate_hz: float
    centre_hz: float
    first: int
    """Counted from 1970."""
    count: int
    datatype: Datatype
    data: bytes
    lost: int = 0


def is_sigmf(text: str) -> bool:
    return '"core:datatype"' in text[:HEAD_CHARACTERS] and text[
        :HEAD_CHARACTERS
    ].lstrip().startswith("{")


def description_of(path: Path) -> Path:
    """For a recording's data file, the file that describes it. Any other path is left as it is."""
    described = path.suffix == _DATA and path.with_suffix(_META).is_file()
    return path.with_suffix(_META) if described else path


def sample_number(time: datetime, rate_hz: float) -> int:
    whole_s = int(time.replace(microsecond=0).timestamp())
    numerator, denominator = float(rate_hz).as_integer_ratio()
    return (whole_s * 10**6 + time.microsecond) * numerator // (denominator * 10**6)


def read_sigmf(path: Path, text: str, channels: int) -> Iterator[Samples | Refusal]:
    """`text` is that of the description at `path`. Raises `ValueError` and `OSError`."""
    if len(text) > _LARGEST_DESCRIPTION_MIB * 2**20:
        raise ValueError(
            f"it is larger than the limit of {_LARGEST_DESCRIPTION_MIB} MiB for SigMF metadata"
        )
    if is_too_deep(text):
        raise ValueError(f"the JSON is {TOO_DEEP}")
    description = _Description.model_validate_json(text)
    whole, captures = description.whole, description.captures
    if not (kind := re.fullmatch(r"(ci16|ci32|cf32)_([lb]e)", whole.datatype)):
        raise ValueError(f"core:datatype is {whole.datatype[:20]!r}; use ci16, ci32 or cf32")
    if whole.num_channels != channels:
        raise ValueError(f"it has {whole.num_channels} channels, and the array {channels} antennas")
    datatype = _LITTLE[kind[1]]
    part = np.dtype(PART_TYPES[datatype])
    width = 2 * channels * part.itemsize
    data = path.with_name(Path(whole.dataset).name) if whole.dataset else path.with_suffix(_DATA)
    size, step = data.stat().st_size - whole.trailing_bytes, MAX_BLOCK_BYTES // width
    ends: list[int | None] = [*(one.sample_start for one in captures[1:]), None]
    with data.open("rb") as file:
        file.seek(captures[0].sample_start * width)
        for (first, centre_hz), capture, end in zip(
            _timed(captures, whole.sample_rate), captures, ends, strict=True
        ):
            present = max(size - file.seek(capture.header_bytes, 1), 0) // width
            wanted = present if end is None else end - capture.sample_start
            if wanted < 0:
                raise ValueError("its captures are not in order of core:sample_start")
            for start in range(0, min(wanted, present), step):
                count = min(step, wanted - start, present - start)
                raw = file.read(count * width)
                raw = np.frombuffer(raw, part).byteswap().tobytes() if kind[2] == "be" else raw
                yield Samples(whole.sample_rate, centre_hz, first + start, count, datatype, raw)
            if wanted > present or (end is None and (size - file.tell() > 0 or size <= 0)):
                yield Refusal(f"byte {file.tell()} of {data.name}", "the recording is cut short")
                return


def _timed(captures: Iterable[_Capture], rate_hz: float) -> Iterator[tuple[int, float]]:
    """Each one's first sample and frequency. What it leaves out carries on from the one before."""
    origin, centre_hz = None, None
    for number, capture in enumerate(captures, 1):
        index = capture.sample_start if capture.global_index is None else capture.global_index
        if capture.datetime:
            origin = sample_number(parse_time(capture.datetime), rate_hz) - index
        centre_hz = capture.frequency or centre_hz
        if origin is None or centre_hz is None:
            raise ValueError(f"capture {number} needs core:datetime and core:frequency")
        yield origin + index, centre_hz


def write_sigmf(
    stem: Path,
    parts: Iterable[NDArray[np.int16]],
    start: datetime,
    rate_hz: float,
    centre_hz: float,
) -> Path:
    """Each part is [sample, channel, I or Q]. Returns the description's path."""
    channels = 1
    with stem.with_suffix(_DATA).open("wb") as file:
        for part in parts:
            channels = part.shape[1]
            part.astype("<i2", copy=False).tofile(file)
    whole = {"version": "1.2.0", "datatype": "ci16_le", "sample_rate": rate_hz}
    capture = {
        "sample_start": 0,
        "frequency": centre_hz,
        "datetime": f"{start:%Y-%m-%dT%H:%M:%S.%f}Z",
    }
    description = {
        "global": {f"core:{k}": v for k, v in (whole | {"num_channels": channels}).items()},
        "captures": [{f"core:{k}": v for k, v in capture.items()}],
        "annotations": [],
    }
    stem.with_suffix(_META).write_text(json.dumps(description, indent=2))
    return stem.with_suffix(_META)
