"""The settings of the catalogue."""

from pydantic import Field

from skyledger.options import Options


class CatalogueSettings(Options):
    """How the catalogue names an object's status, and how it fits orbits."""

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
