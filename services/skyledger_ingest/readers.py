"""The table of text formats that ingest reads.

To add a format, add a row to `FORMATS`. CONTRIBUTING.md has the whole recipe.
FITS is not text, so `files.read_file` recognises it before this table is consulted.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from skyledger.events import (
    ConjunctionMessage,
    ElementSet,
    Ephemeris,
    Event,
    OrientationBulletin,
    SatcatRecord,
    Track,
    WeatherBulletin,
)
from skyledger.events.element_rows import Row
from skyledger.formats.earth_orientation import is_earth_orientation, read_earth_orientation
from skyledger.formats.element_sets.omm import is_omm, read_omms
from skyledger.formats.element_sets.tle import is_tle, read_tles
from skyledger.formats.element_sets.tle_rows import read_tle_rows
from skyledger.formats.orbits.cdm import is_cdm, read_cdms
from skyledger.formats.orbits.cpf import is_cpf, read_cpf
from skyledger.formats.orbits.oem import is_oem, read_oem
from skyledger.formats.orbits.opm import is_opm, read_opm
from skyledger.formats.orbits.sp3 import is_sp3, read_sp3
from skyledger.formats.orbits.starlink import is_starlink, read_starlink
from skyledger.formats.radar.beam_table import is_beam_table
from skyledger.formats.radar.sigmf import is_sigmf
from skyledger.formats.satcat import is_satcat, read_satcat
from skyledger.formats.sensors import Sensors
from skyledger.formats.space_weather import is_space_weather, read_space_weather
from skyledger.formats.text.decoding import Reading
from skyledger.formats.tracking.ades import is_ades, read_ades
from skyledger.formats.tracking.crd import is_crd
from skyledger.formats.tracking.iod import is_iod, read_iod, split_off_iod
from skyledger.formats.tracking.mpc import is_mpc, read_mpc
from skyledger.formats.tracking.observation_table import (
    is_observation_table,
    read_observation_table,
)
from skyledger.formats.tracking.observations import Observation
from skyledger.formats.tracking.tdm_segments import is_tdm

from .radar import read_passes, read_voltages
from .settings import IngestSettings
from .tracks import tracks_of_crd, tracks_of_observations, tracks_of_tdm

InputRecord: TypeAlias = (
    ElementSet
    | SatcatRecord
    | WeatherBulletin
    | OrientationBulletin
    | Track
    | Ephemeris
    | ConjunctionMessage
)
RecordReader: TypeAlias = Callable[[str, Sensors, IngestSettings], Reading[InputRecord]]


@dataclass(frozen=True)
class RecordFormat:
    """A format whose text holds records, each of which becomes one event."""

    name: str
    """The words with which its row in `docs/input.md` starts."""
    recognises: Callable[[str], bool]
    read: RecordReader
    read_rows: Callable[[str], Reading[Row]] | None = None
    """A quicker reader of the same element sets, for a caller that takes them in batches."""


@dataclass(frozen=True)
class RadarFormat:
    """An array radar's format, whose reader takes the file's path and makes its own events."""

    name: str
    recognises: Callable[[str], bool]
    read: Callable[[Path, str, Sensors], Iterator[Event]]


@dataclass(frozen=True)
class NamedFormat:
    """A format of records whose reader also takes the file's name, which says what they are of."""

    name: str
    recognises: Callable[[str], bool]
    read: Callable[[str, str], Reading[InputRecord]]


TextFormat: TypeAlias = RadarFormat | RecordFormat | NamedFormat


def as_records(read: Callable[[str], Reading[InputRecord]]) -> RecordReader:
    """Adapt a reader that needs only the text, such as one of element sets."""
    return lambda text, _sensors, _settings: read(text)


def with_numbers(read: Callable[[str, Mapping[str, int]], Reading[Ephemeris]]) -> RecordReader:
    """Adapt a reader of ephemerides, whose files may name an object in a way of their own."""
    return lambda text, _sensors, settings: read(text, settings.object_numbers)


def as_tracks(read: Callable[[str], Reading[Observation]]) -> RecordReader:
    """Adapt a reader of single observations, by grouping them into tracks of known sensors."""
    return lambda text, sensors, settings: tracks_of_observations(read(text), sensors, settings)


def _read_tles_and_iod(
    text: str, sensors: Sensors, settings: IngestSettings
) -> Reading[InputRecord]:
    """Read an observer's working file, which holds element sets and the lines that they fit."""
    element_sets, observations = split_off_iod(text)
    yield from read_tles(element_sets)
    yield from tracks_of_observations(read_iod(observations), sensors, settings)


FORMATS: tuple[TextFormat, ...] = (
    RadarFormat("SigMF", is_sigmf, read_voltages),
    RadarFormat("Per-beam table", is_beam_table, read_passes),
    RecordFormat("CelesTrak space weather", is_space_weather, as_records(read_space_weather)),
    RecordFormat("CDM", is_cdm, as_records(read_cdms)),
    RecordFormat("OEM", is_oem, with_numbers(read_oem)),
    RecordFormat("OPM", is_opm, with_numbers(read_opm)),
    RecordFormat("SP3", is_sp3, with_numbers(read_sp3)),
    RecordFormat("CPF", is_cpf, as_records(read_cpf)),
    NamedFormat("Starlink ephemeris", is_starlink, read_starlink),
    # OMM comes before TLE, because Space-Track's OMMs quote the lines of the TLE.
    RecordFormat("OMM", is_omm, as_records(read_omms)),
    RecordFormat("TLEs with IOD", lambda text: is_iod(text) and is_tle(text), _read_tles_and_iod),
    RecordFormat("TLE", is_tle, as_records(read_tles), read_tle_rows),
    RecordFormat("SATCAT", is_satcat, as_records(read_satcat)),
    RecordFormat(
        "IERS Earth orientation", is_earth_orientation, as_records(read_earth_orientation)
    ),
    RecordFormat("TDM", is_tdm, lambda text, sensors, _settings: tracks_of_tdm(text, sensors)),
    RecordFormat("CRD", is_crd, lambda text, sensors, _settings: tracks_of_crd(text, sensors)),
    RecordFormat("ADES", is_ades, as_tracks(read_ades)),
    RecordFormat("IOD", is_iod, as_tracks(read_iod)),
    RecordFormat("MPC", is_mpc, as_tracks(read_mpc)),
    RecordFormat("Observation table", is_observation_table, as_tracks(read_observation_table)),
)
"""The formats in the order that they are tried. The first that recognises a text reads it."""


def find_format(text: str) -> TextFormat | None:
    """Return the first format that recognises a text, if any does."""
    return next((row for row in FORMATS if row.recognises(text)), None)
