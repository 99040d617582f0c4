"""The settings of the catalogue."""

from typing import Self

from pydantic import Field, model_validator

from skyledger.events.base import NoradId
from skyledger.options import Options


class CatalogueSettings(Options):
    """How the catalogue names statuses, fits orbits, keeps rejects and numbers exports."""

    manoeuvring_days: float = Field(default=60.0, gt=0, le=36_525)
    """An object's status is `manoeuvring` for this long after its last manoeuvre. The default was
    chosen, and spans several cycles of geostationary station-keeping."""
    lost_after_days: float = Field(default=30.0, gt=0, le=36_525)
    """An object's status is `lost` after this long without data, as in the US catalogue."""
    fit_span_days: float = Field(default=15.0, gt=0, le=120)
    """An orbit is fitted to the tracks of this long before the last, or to fewer if they disagree.
    The default was chosen, since constant drag and radiation ratios fit only a limited arc."""
    fit_threads: int = Field(default=2, ge=1, le=256)
    """How many orbits one worker fits at a time. The default suits a machine with two cores."""
    fit_with_orekit: bool = True
    """Whether Orekit refines the orbits. If false, each compiled fit stays as it is, and no Java
    virtual machine starts."""
    orekit_budget_s: float = Field(default=10.0, ge=0)
    """The time that each worker gives to Orekit in any five minutes, besides starting Java. Orbits
    that are left over stay as they were compiled. The default was chosen as a thirtieth of a
    core."""
    orekit_orbit_s: float = Field(default=5.0, ge=0)
    """An orbit that Orekit would take longer than this over stays as it was compiled. The default
    was chosen, and allows three to seven days of a low orbit."""
    rejects_mib: float = Field(default=256.0, gt=0)
    """The most text that the stored rejects may hold, beyond which the oldest are deleted. The
    default was chosen, and holds about half a million refused element sets."""
    first_export_number: NoradId = 270_000
    """The start of the range from which a TLE or an OMM numbers an object that was found from
    tracks. The US catalogue also numbers analyst objects from the default."""
    last_export_number: NoradId = 339_999
    """The end of that range. The default is the highest number that a TLE can hold."""

    @model_validator(mode="after")
    def _has_numbers(self) -> Self:
        if self.first_export_number > self.last_export_number:
            raise ValueError("first_export_number is above last_export_number")
        return self
