"""Reads and writes recordings in the Signal Metadata Format (SigMF).

A recording is a file of JSON metadata beside a file of samples. The samples are read in blocks, and
keep their stored type. The sigmf package is not used, since it widens every sample to floats and
hashes the whole file.
"""

import errno
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from skyledger.events.base import MAX_CONTENT_BYTES
from skyledger.events.radar import PART_TYPES, Datatype

from ..text.decoding import HEAD_CHARACTERS, QUOTED_CODE_CHARACTERS, Refusal
from ..text.fields import parse_time
from ..text.limits import TOO_DEEP, is_too_deep

_DATA_SUFFIX, _META_SUFFIX = ".sigmf-data", ".sigmf-meta"
MIN_SAMPLE_RATE_HZ = 1e3
"""The slowest sample rate accepted.

This chosen value is far below the tens of kHz that echoes span at UHF.
"""
MAX_SAMPLE_RATE_HZ = 1e7
"""The fastest sample rate accepted.

This chosen value is over 100 times the BIRALES radar's 78,125 Hz.
"""
_MAX_METADATA_MIB = 16
"""The largest metadata file, which is parsed whole.

This chosen value allows some 100,000 captures.
"""
_MAX_COUNT = 2**50
"""The bound on a count of samples or bytes.

This chosen value exceeds any file: 2**50 bytes is 1 PiB.
"""
_Count = Annotated[int, Field(ge=0, lt=_MAX_COUNT)]
_LITTLE_ENDIAN_TYPES: dict[str, Datatype] = {
    "ci16": "ci16_le",
    "ci32": "ci32_le",
    "cf32": "cf32_le",
}


class _CoreFields(BaseModel):
    """An object of the metadata, whose keys are in SigMF's `core:` namespace."""

    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", allow_inf_nan=False)


class _Global(_CoreFields):
    datatype: str
    sample_rate: float = Field(ge=MIN_SAMPLE_RATE_HZ, le=MAX_SAMPLE_RATE_HZ)
    num_channels: int = Field(default=1, ge=1)
    offset: _Count = 0
    """The index of the file's first sample, in a recording that is split over several files."""
    trailing_bytes: _Count = 0
    dataset: str | None = None


class _Capture(_CoreFields):
    sample_start: _Count = 0
    global_index: int | None = Field(default=None, ge=0)
    header_bytes: _Count = 0
    frequency: float | None = Field(default=None, gt=0)
    datetime: str | None = None


class _Metadata(BaseModel):
    global_fields: _Global = Field(alias="global")
    captures: list[_Capture] = Field(min_length=1)


@dataclass(frozen=True)
class SampleBlock:
    """Consecutive complex samples of every channel."""

    rate_hz: float
    centre_hz: float
    first: int
    """The index of the first sample, counted at `rate_hz` from the start of 1970."""
    count: int
    datatype: Datatype
    data: bytes
    """The samples as [sample, channel, I or Q], little-endian."""
    lost_samples: int = 0
    """How many samples never arrived from a live stream, and are zeros in `data`."""
    read_again: Callable[[], bytes] | None = None
    """Returns `data` from its file, if it has one."""


def is_sigmf(text: str) -> bool:
    head = text[:HEAD_CHARACTERS]
    return '"core:datatype"' in head and head.lstrip().startswith("{")


def metadata_path(path: Path) -> Path:
    """Return the metadata file of a recording's data file, and any other path unchanged."""
    has_metadata = path.suffix == _DATA_SUFFIX and path.with_suffix(_META_SUFFIX).is_file()
    return path.with_suffix(_META_SUFFIX) if has_metadata else path


def sample_number(time: datetime, rate_hz: float) -> int:
    """Return the index of the sample at `time`, counted from 1970 in exact integer arithmetic."""
    whole_s = int(time.replace(microsecond=0).timestamp())
    numerator, denominator = float(rate_hz).as_integer_ratio()
    return (whole_s * 10**6 + time.microsecond) * numerator // (denominator * 10**6)


def read_sigmf(path: Path, text: str, channels: int) -> Iterator[SampleBlock | Refusal]:
    """Yield a recording's samples, in blocks that each fit one event.

    `path` is the metadata file and `text` is its content. A recording that is cut short ends with a
    `Refusal`. Raises `ValueError` for bad metadata, and `OSError` if the samples cannot be read.
    """
    if len(text) > _MAX_METADATA_MIB * 2**20:
        raise ValueError(
            f"it is larger than the limit of {_MAX_METADATA_MIB} MiB for SigMF metadata"
        )
    if is_too_deep(text):
        raise ValueError(f"the JSON is {TOO_DEEP}")
    metadata = _Metadata.model_validate_json(text)
    global_fields, captures = metadata.global_fields, metadata.captures
    if not (type_match := re.fullmatch(r"(ci16|ci32|cf32)_([lb]e)", global_fields.datatype)):
        raise ValueError(
            f"core:datatype is {global_fields.datatype[:QUOTED_CODE_CHARACTERS]!r}; "
            "use ci16, ci32 or cf32"
        )
    if global_fields.num_channels != channels:
        raise ValueError(
            f"it has {global_fields.num_channels} channels, and the array {channels} antennas"
        )
    if (skipped := captures[0].sample_start - global_fields.offset) < 0:
        raise ValueError(
            "core:sample_start is below core:offset, so it could count from this file's start or "
            "from the recording's; count it from the recording's, or remove core:offset"
        )
    datatype = _LITTLE_ENDIAN_TYPES[type_match[1]]
    stored_type = np.dtype(PART_TYPES[datatype]).newbyteorder(">" if type_match[2] == "be" else "<")
    sample_bytes = 2 * channels * stored_type.itemsize
    data_path = (
        path.with_name(Path(global_fields.dataset).name)
        if global_fields.dataset
        else path.with_suffix(_DATA_SUFFIX)
    )
    data_bytes, block_samples = (
        data_path.stat().st_size - global_fields.trailing_bytes,
        MAX_CONTENT_BYTES // sample_bytes,
    )
    ends: list[int | None] = [*(capture.sample_start for capture in captures[1:]), None]
    position = skipped * sample_bytes
    for (first, centre_hz), capture, end in zip(
        _capture_starts(captures, global_fields.sample_rate), captures, ends, strict=True
    ):
        position += capture.header_bytes
        present = max(data_bytes - position, 0) // sample_bytes
        wanted = present if end is None else end - capture.sample_start
        if wanted < 0:
            raise ValueError("its captures are not in order of core:sample_start")
        for start in range(0, min(wanted, present), block_samples):
            count = min(block_samples, wanted - start, present - start)
            size = count * sample_bytes
            read = partial(_read_samples, data_path.absolute(), position, size, stored_type)
            position += size
            yield SampleBlock(
                global_fields.sample_rate,
                centre_hz,
                first + start,
                count,
                datatype,
                read(),
                read_again=read,
            )
        if wanted > present or (end is None and (data_bytes - position > 0 or data_bytes <= 0)):
            yield Refusal(f"byte {position} of {data_path.name}", "the recording is cut short")
            return


def _read_samples(path: Path, position: int, size: int, stored_type: np.dtype[Any]) -> bytes:
    """Return `size` bytes of a file's samples, in little-endian order."""
    with path.open("rb") as file:
        file.seek(position)
        raw = file.read(size)
    if len(raw) < size:
        raise OSError(errno.EIO, "it shrank while it was being read", str(path))
    little_endian = stored_type.newbyteorder("<")
    if stored_type == little_endian:
        return raw
    return np.frombuffer(raw, stored_type).astype(little_endian).tobytes()


def _capture_starts(captures: Iterable[_Capture], rate_hz: float) -> Iterator[tuple[int, float]]:
    """Yield each capture's first sample, counted from 1970, and its centre frequency.

    A capture that states no time or no frequency carries on from the capture before it.
    """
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
    blocks: Iterable[NDArray[np.int16]],
    start: datetime,
    rate_hz: float,
    centre_hz: float,
) -> Path:
    """Write a recording of 16-bit samples, and return the path of its metadata file.

    Each block is indexed as [sample, channel, I or Q].
    """
    channels = 1
    with stem.with_suffix(_DATA_SUFFIX).open("wb") as file:
        for block in blocks:
            channels = block.shape[1]
            block.astype("<i2", copy=False).tofile(file)
    global_fields = {"version": "1.2.0", "datatype": "ci16_le", "sample_rate": rate_hz}
    capture = {
        "sample_start": 0,
        "frequency": centre_hz,
        "datetime": f"{start:%Y-%m-%dT%H:%M:%S.%f}Z",
    }
    metadata = {
        "global": {
            f"core:{key}": value
            for key, value in (global_fields | {"num_channels": channels}).items()
        },
        "captures": [{f"core:{key}": value for key, value in capture.items()}],
        "annotations": [],
    }
    stem.with_suffix(_META_SUFFIX).write_text(json.dumps(metadata, indent=2))
    return stem.with_suffix(_META_SUFFIX)
