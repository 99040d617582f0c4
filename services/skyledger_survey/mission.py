"""Reads and checks the mission file. `baseline.toml` describes every key.

The bounds on the keys were chosen wide, only to catch a slip such as a wrong unit.
"""

import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from skyledger.astro.constants import DAY_S
from skyledger.errors import UsageError
from skyledger.events.base import Label, UtcTime
from skyledger.formats.text.toml import read_toml
from skyledger.options import Options

BASELINE = Path(__file__).with_name("baseline.toml")
_MAX_COMBINATIONS = 200
"""The most runs that the sweeps may ask for. It was chosen so that a slip cannot run for days."""
_MAX_IMAGES = 1_000_000
"""The most images of all observers together. It was chosen likewise: the baseline has 2,880."""


class Camera(Options):
    """A camera. The defaults are from Table 1 and section 7.1 of Veuillez and Montel."""

    diameter_mm: float = Field(default=85.0, ge=1, le=5000)
    f_number: float = Field(default=1.4, ge=0.5, le=50)
    pixels: int = Field(default=3000, ge=32, le=50_000)
    pixel_um: float = Field(default=3.5, ge=0.5, le=100)
    psf_sigma_px: float = Field(default=0.8, ge=0.3, le=10)
    quantum_efficiency: float = Field(default=0.5, ge=0.01, le=1)
    read_noise_e: float = Field(default=2.5, ge=0.01, le=1000)
    dark_e_per_s_um2: float = Field(default=0.8, ge=0, le=1000)

    @property
    def pixel_rad(self) -> float:
        return self.pixel_um * 1e-3 / (self.diameter_mm * self.f_number)

    @property
    def half_field_rad(self) -> float:
        """The radius of the field, which is taken as the circle inside the detector."""
        return math.atan(self.pixels * self.pixel_rad / 2)


# Section 7.2.2 of Veuillez and Montel. The small camera's 12.5° field implies its 10.5 µm pixels.
_CAMERAS = {"large": Camera(), "small": Camera(diameter_mm=34, pixels=1000, pixel_um=10.5)}


def _named_camera(value: object) -> object:
    if isinstance(value, str) and value not in _CAMERAS:
        raise ValueError(f'it must be "large", "small" or a table, not {value[:40]!r}')
    return _CAMERAS[value] if isinstance(value, str) else value


class Observer(Options):
    """A satellite with one camera. The defaults are from section 7.1 of Veuillez and Montel."""

    name: Label = "observer"
    altitude_km: float = Field(default=600.0, ge=200, le=50_000)
    beta_deg: float = Field(default=70.0, ge=-90, le=90)
    inclination_deg: float | None = Field(default=None, ge=0.1, le=179.9)
    phase_deg: float = Field(default=0.0, ge=-360, le=360)
    pitch_deg: float = Field(default=-5.0, ge=-90, le=90)
    yaw_deg: float = Field(default=0.0, ge=-180, le=180)
    image_every_s: float = Field(default=30.0, ge=0.1, le=86_400)
    imaging_between_deg: tuple[float, float] = (0.0, 360.0)
    exposure_s: float = Field(default=0.5, ge=1e-4, le=600)
    frames: int = Field(default=10, ge=1, le=200)
    camera: Annotated[Camera, BeforeValidator(_named_camera)] = Camera()

    @model_validator(mode="after")
    def _has_time(self) -> Self:
        if self.exposure_s > self.image_every_s:
            raise ValueError(f"exposure_s must be at most image_every_s, {self.image_every_s:g}")
        return self


class PopulationSource(Options):
    """Where the objects come from.

    The smallest size and the exponent are from section 2 of Veuillez and Montel. The number of
    catalogued objects was chosen to be about that of the public catalogue.
    """

    catalogue: Path | None = None
    table: Path | None = None
    catalogued_objects: int = Field(default=25_000, ge=1, le=1_000_000)
    smallest_size_m: float = Field(default=0.01, ge=0.001, le=0.1)
    size_exponent: float = Field(default=2.6, ge=1.1, le=5)


class Physics(Options):
    """The light and its sources. The defaults are from Table 1 of Veuillez and Montel.

    The limb's height is our own choice: the conventional top of the atmosphere.
    """

    reflectance: float = Field(default=0.1, ge=0.001, le=1)
    stray_magnitude: float = Field(default=19.0, ge=5, le=30)
    wavelength_um: float = Field(default=0.6, ge=0.2, le=3)
    bandwidth_um: float = Field(default=0.4, ge=0.001, le=2)
    limb_height_km: float = Field(default=100.0, ge=0, le=190)


class PipelineTrial(Options):
    """How many objects are rendered for the real pipeline. Six was chosen to keep it short."""

    objects: int = Field(default=6, ge=0, le=200)


class Mission(Options):
    """A whole mission file.

    The duration, threshold and largest size are from sections 5.1 and 7.1 of Veuillez and Montel.
    The start was chosen at an equinox.
    """

    start: UtcTime = datetime(2025, 3, 20, 12, tzinfo=UTC)
    days: float = Field(default=1.0, ge=0.001, le=30)
    seed: int = Field(default=1, ge=0, le=2**32)
    threshold_snr: float = Field(default=5.0, ge=1, le=1000)
    largest_size_m: float = Field(default=1.0, ge=0.01, le=1000)
    population: PopulationSource = PopulationSource()
    physics: Physics = Physics()
    observers: tuple[Observer, ...] = Field(default=(Observer(),), min_length=1, max_length=100)
    pipeline: PipelineTrial = PipelineTrial()
    sweeps: tuple[dict[str, Annotated[list[Any], Field(min_length=1)]], ...] = ()

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        if sum(self.days * DAY_S / one.image_every_s for one in self.observers) > _MAX_IMAGES:
            raise ValueError(f"days and image_every_s give more than {_MAX_IMAGES:,} images")
        if sum(math.prod(map(len, sweep.values())) for sweep in self.sweeps) > _MAX_COMBINATIONS:
            raise ValueError(f"the sweeps have more than {_MAX_COMBINATIONS} combinations")
        return self

    def swept(self, sweep: Mapping[str, list[Any]]) -> Iterator[tuple[dict[str, Any], "Mission"]]:
        """Yields each combination of a sweep's values, with the mission that it gives."""
        for values in product(*sweep.values()):
            changes, fields = dict(zip(sweep, values, strict=True)), self.model_dump()
            for name, value in changes.items():
                _assign(fields, name.split("."), value)
            yield changes, Mission.model_validate(fields)


def _assign(fields: Any, path: list[str], value: object) -> None:
    """Sets a dotted key in nested fields. In a tuple of tables, it sets the key in each."""
    if isinstance(fields, tuple):
        for one in fields:
            _assign(one, path, value)
    elif len(path) > 1 and isinstance(fields.get(path[0]), dict | tuple):
        _assign(fields[path[0]], path[1:], value)
    else:
        fields[".".join(path)] = value


def read_mission(path: Path) -> Mission:
    """Reads a mission file, whose paths are relative to its folder. Raises `UsageError`."""
    fields = read_toml(path)
    try:
        for key in ("catalogue", "table") if isinstance(fields.get("population"), dict) else ():
            if key in fields["population"]:
                fields["population"][key] = path.parent / str(fields["population"][key])
        mission = Mission.model_validate(fields)
        for sweep in mission.sweeps:
            list(mission.swept(sweep))
    except ValidationError as error:
        raise UsageError(f"{path}: {_describe_error(error)}") from None
    return mission


def _describe_error(error: ValidationError) -> str:
    """Describes the first error, with the key's allowed range if it has one."""
    failure = error.errors()[0]
    key, *_ = [*(part for part in failure["loc"][::-1] if isinstance(part, str)), ""]
    dotted_key = ".".join(
        str(part + 1 if isinstance(part, int) else part) for part in failure["loc"]
    )
    if failure["type"] == "extra_forbidden":
        return f"there is no key {dotted_key}"
    models: tuple[type[BaseModel], ...] = (
        Mission,
        Observer,
        Camera,
        PopulationSource,
        Physics,
        PipelineTrial,
    )
    for field in (model.model_fields[key] for model in models if key in model.model_fields):
        limits = {
            side: getattr(one, side)
            for one in field.metadata
            for side in ("ge", "le")
            if hasattr(one, side)
        }
        if len(limits) == 2:
            given = str(failure["input"])[:40]
            return f"{dotted_key} must be from {limits['ge']:g} to {limits['le']:g}, not {given}"
    cause = failure["msg"].removeprefix("Value error, ")
    return f"{dotted_key}: {cause}" if dotted_key else cause
