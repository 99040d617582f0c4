"""Simple true trajectories, for the tests that need something for a telescope to see."""

from skyledger_demo.population import high_states
from skyledger_demo.tracklets import FIRST_DUSK
from skyledger_demo.trajectories import TrueTrajectory


def high_orbits(nights):
    """The trajectories of the demo's high objects, with no manoeuvres or break-ups."""
    end = FIRST_DUSK + nights + 1
    return [
        TrueTrajectory.of(name, one, FIRST_DUSK, FIRST_DUSK, end)
        for name, one in high_states().items()
    ]
