"""The Earth orientation and space weather that the catalogue has stored, for every service to use.

Each process holds them in memory, and reads them again only when they have changed.
"""

from collections.abc import Iterable

from sqlalchemy import Connection

from skyledger.astro.time import day_number
from skyledger.events import OrientationUpdated
from skyledger.events.base import Record

from .records import Entry
from .stage import State
from .stored_weather import WeatherView

_KEY = "latest"


class _Version(Record):
    """The id of the stored bulletin, which is quicker to read than the bulletin."""

    event_id: str


_weather_view: list[WeatherView | None] = [None]
_orientation_version: list[_Version | None] = [None]


def store_orientation(state: State, events: Iterable[OrientationUpdated]) -> None:
    """Keep the bulletin that is observed for longest."""
    for event in events:
        revision = day_number(event.bulletin.observed_until)
        state.records("orientation", OrientationUpdated).put([Entry(_KEY, event, "", revision)])
        version = _Version(event_id=event.id)
        state.records("orientation-version", _Version).put([Entry(_KEY, version, "", revision)])


def stored_weather(connection: Connection) -> WeatherView:
    """Return the catalogue's space weather."""
    view = _weather_view[0] = WeatherView.current(State("catalogue", connection), _weather_view[0])
    return view


def use_stored_orientation(connection: Connection) -> None:
    """Have this process turn the Earth by the catalogue's bulletin, if that is the newest."""
    from skyledger.astro.earth_orientation import use_orientation  # it loads numba

    state = State("catalogue", connection)
    version = state.records("orientation-version", _Version).by_key().get(_KEY)
    if version != _orientation_version[0]:
        event = state.records("orientation", OrientationUpdated).by_key().get(_KEY)
        use_orientation(event.bulletin if event else None)
        _orientation_version[0] = version


def use_stored_tables(connection: Connection) -> None:
    """Have this process use the Earth orientation and the weather that the catalogue has stored."""
    from skyledger.propagation.density import use_space_weather  # it loads compiled code

    view = stored_weather(connection)
    use_space_weather(view.merged if view.has_bulletins else None)
    use_stored_orientation(connection)
