from skyledger_cli.demo.cast import high_states
from skyledger_cli.demo.flights import Flight
from skyledger_cli.demo.tracklets import FIRST_DUSK


def high_orbits(nights):
    """The demo's high objects, with nothing to befall them."""
    end = FIRST_DUSK + nights + 1
    return [
        Flight.of(name, one, FIRST_DUSK, FIRST_DUSK, end) for name, one in high_states().items()
    ]
