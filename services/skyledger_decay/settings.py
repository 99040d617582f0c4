"""The settings of screening and of re-entry prediction."""

from typing import Literal

from pydantic import Field

from skyledger.options import Options

Element = Literal["semi-major-axis", "eccentricity", "plane", "argument-of-latitude"]

_MEMORY_FIT_SPANS = 3
"""How many fit spans of history can bear on a prediction. Chosen: the default of 90 days finds
enough element sets of a rarely tracked object, and shows a monthly manoeuvre three times."""


class ScreeningSettings(Options):
    """How outliers and manoeuvres are found in a history of element sets."""

    outlier_neighbours: int = Field(default=8, ge=4, le=50)
    """The element sets in the polynomial fit on each side of the one under test. Eight is a
    choice, which leaves a quadratic five degrees of freedom."""
    outlier_sigmas: float = Field(default=5.0, gt=0)
    """How far an outlier lies from both fits, in standard deviations of their predictions. Five is
    a choice, set high because each deviation is estimated from few points."""
    method: Literal["evidence", "paper"] = "evidence"
    """How manoeuvres are found: `evidence` runs our detectors of steps, jumps and thrust, and
    `paper` runs the rule of OPERA, section 3.2. `benchmarks.manoeuvres` scores both."""
    least_confidence: float = Field(default=0.4, gt=0, lt=1)
    """For `evidence`: the probability from which a step in the semi-major axis is reported. It was
    chosen on the satellites of `benchmarks.manoeuvres`."""
    jump_scatters: float = Field(default=20.0, gt=0)
    """For `evidence`: how many times the median change between element sets a jump must exceed. It
    was chosen on the satellites of `benchmarks.manoeuvres`."""
    least_tilt_rad: float = Field(default=1e-4, gt=0)
    """For `evidence`: the smallest change of inclination that counts as a jump. It is the absolute
    threshold of OPERA, section 3.2.2."""
    least_climb_m_day: float = Field(default=100.0, gt=0)
    """For `evidence`: a low orbit whose semi-major axis keeps rising this fast is under continuous
    thrust. The value is a choice, and amounts to about 5 cm/s of Δv a day."""
    in_plane_absolute: float = Field(default=1e-7, gt=0)
    """For `paper`: the smallest relative change of speed, |Δn| / 3n, of an in-plane manoeuvre.
    The value is from OPERA, section 3.2.1."""
    in_plane_relative: float = Field(default=9.0, gt=0)
    """For `paper`: how many times the median of the window an in-plane change must exceed. The
    value is from OPERA, section 3.2.1."""
    out_of_plane_absolute_rad: float = Field(default=1e-4, gt=0)
    """For `paper`: the smallest change of inclination of an out-of-plane manoeuvre. The value is
    from OPERA, section 3.2.2."""
    out_of_plane_relative: float = Field(default=8.0, gt=0)
    """For `paper`: how many times the median of the window a change of inclination must exceed.
    The value is from OPERA, section 3.2.2."""
    window: int = Field(default=10, ge=3, le=100)
    """For `paper`: the element sets after a change that give the median change. The value is from
    OPERA, section 3.2.1."""
    must_persist: bool = False
    """For `paper`: also require a change to last for half a window, net of the steady drift. It is
    off by default because OPERA has no such test."""


class ReentrySettings(Options):
    """How a re-entry is predicted, and which objects get no prediction."""

    horizon_days: float = Field(default=365.0, gt=0, le=36_525)
    """An object that outlasts its last element set by more than this gets no prediction. A year is
    a choice, which spares most of a catalogue the fit."""
    fit_span_days: float = Field(default=30.0, gt=0, le=365)
    """The length of history that is fitted. OPERA, section 4, finds 30 days a good trade between
    accuracy and computing time."""
    fewest_element_sets: int = Field(default=4, ge=2)
    """The element sets that a prediction needs, which are sought over up to three fit spans. Four
    is a choice: twice the two that give a rate of decay."""
    most_manoeuvres: int = Field(default=2, ge=0)
    """An object with more manoeuvres than this in three fit spans gets no prediction. OPERA,
    section 3.2, leaves this limit to the user, and two is our choice."""
    least_climb_m_day: float = Field(default=100.0, gt=0)
    """A low orbit that is still rising this fast is under thrust, and gets no prediction. The
    default is that of `screening.least_climb_m_day`."""
    fitted_elements: frozenset[Element] = Field(
        default=frozenset({"semi-major-axis", "eccentricity", "plane"}), min_length=1
    )
    """The elements that the fit measures and solves for. The default leaves out
    `argument-of-latitude`, as OPERA, section 3.4, does in effect."""
    radiation_fit_eccentricity: float = Field(default=0.1, ge=0, le=1)
    """Above this eccentricity the area-to-mass ratio for radiation pressure is fitted too, and
    below it equals the ratio for drag. OPERA, section 3.3, finds that pressure important on highly
    elliptical orbits, and the boundary is our choice."""
    bisection_tolerance: float = Field(default=5e-5, gt=0, lt=1)
    """The relative error in semi-major axis at which the bisection for the first area-to-mass ratio
    stops. It is the 0.005 % of OPERA, section 3.3."""
    numerical_days: float = Field(default=3.0, ge=0, le=30)
    """An orbit with less lifetime than this is integrated numerically, and gets a ground track.
    Three days is a choice: the window then already spans many revolutions. Zero also turns off the
    numerical integration of the last revolutions of an orbit that takes over a day."""
    drag_coefficient: float | None = Field(default=None, gt=0)
    """A constant drag coefficient. By default it is that of a sphere and varies with height, as in
    OPERA, section 3.3."""

    @property
    def memory_days(self) -> float:
        """How long before the last element set an earlier one can still bear on a prediction."""
        return _MEMORY_FIT_SPANS * self.fit_span_days
