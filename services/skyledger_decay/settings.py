"""The settings of screening and prediction. "The paper" is CNES's description of OPERA."""

from typing import Literal

from pydantic import Field

from skyledger.options import Options

Element = Literal["semi-major-axis", "eccentricity", "plane", "argument-of-latitude"]


class ScreeningSettings(Options):
    outlier_neighbours: int = Field(default=8, ge=4, le=50)
    """Element sets in the polynomial fit on each side of a set."""
    outlier_sigmas: float = Field(default=5.0, gt=0)
    """How far from both fits an outlier lies, in standard deviations of their predictions."""
    method: Literal["evidence", "paper"] = "evidence"
    """How manoeuvres are found. The next four settings are for `evidence`, the rest for `paper`."""
    least_confidence: float = Field(default=0.4, gt=0, lt=1)
    """A step in the semi-major axis is reported from this probability up."""
    jump_scatters: float = Field(default=20.0, gt=0)
    """A jump between two sets is a burn from this many times their usual change."""
    least_tilt_rad: float = Field(default=1e-4, gt=0)
    """Least jump of inclination. The paper's threshold."""
    least_climb_m_day: float = Field(default=100.0, gt=0)
    """A low orbit that keeps rising this fast is under thrust."""
    in_plane_absolute: float = Field(default=1e-7, gt=0)
    """Least |Δn| / 3n, which is Δv / v. From the paper."""
    in_plane_relative: float = Field(default=9.0, gt=0)
    """Least ratio of that change to the median of the window. From the paper."""
    out_of_plane_absolute_rad: float = Field(default=1e-4, gt=0)
    """Least change of inclination. From the paper."""
    out_of_plane_relative: float = Field(default=8.0, gt=0)
    """Least ratio of that change to the median of the window. From the paper."""
    window: int = Field(default=10, ge=3, le=100)
    """Element sets after a change that give the median. From the paper."""
    must_persist: bool = False
    """The change must last half a window, net of the steady drift. Not in the paper."""


class ReentrySettings(Options):
    horizon_days: float = Field(default=365.0, gt=0, le=36_525)
    """Objects that last longer than this after their last element set get no prediction."""
    fit_span_days: float = Field(default=30.0, gt=0, le=365)
    """The history that is fitted. From the paper."""
    fewest_element_sets: int = Field(default=4, ge=2)
    """A sparser history is fitted over up to three times the span, to find this many."""
    most_manoeuvres: int = Field(default=2, ge=0)
    """An object with more manoeuvres than this in three fit spans gets no prediction."""
    least_climb_m_day: float = Field(default=100.0, gt=0)
    """A low orbit that is still rising this fast is under thrust, and gets no prediction."""
    fitted_elements: frozenset[Element] = Field(
        default=frozenset({"semi-major-axis", "eccentricity", "plane"}), min_length=1
    )
    """What is measured and solved for. The paper in effect leaves out `argument-of-latitude`."""
    radiation_fit_eccentricity: float = Field(default=0.1, ge=0, le=1)
    """Above this, the radiation-pressure ratio is fitted too. Below, it equals the drag ratio."""
    bisection_tolerance: float = Field(default=5e-5, gt=0, lt=1)
    """The miss in semi-major axis, as a share of it, that ends the bisection. From the paper."""
    numerical_days: float = Field(default=3.0, ge=0, le=30)
    """An orbit with less than this left is integrated numerically, and gets a ground track."""
    drag_coefficient: float | None = Field(default=None, gt=0)
    """A constant, in place of a sphere's coefficient by height."""

    @property
    def memory_days(self) -> float:
        """No element set older than this, counted from the last, bears on a prediction."""
        return 3 * self.fit_span_days
