"""The settings of the catalogue."""

from pydantic import Field

from skyledger.options import Options


class CatalogueSettings(Options):
    manoeuvring_days: float = Field(default=60.0, gt=0, le=36_525)
    """An object is manoeuvring for this long after its last manoeuvre."""
    lost_after_days: float = Field(default=30.0, gt=0, le=36_525)
    """An object is lost after this long without data, as in the US catalogue."""
    fit_span_days: float = Field(default=15.0, gt=0, le=120)
    """An orbit is fitted to the tracks of this long before the last, or less if they disagree."""
    fit_threads: int = Field(default=2, ge=1, le=256)
    """How many orbits one worker fits at a time."""
    fit_with_orekit: bool = True
    """If false, the compiled solution is published as it is, and no Java machine starts."""
