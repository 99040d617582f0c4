"""The interface through which the pages read the catalogue, the feeds and the sensors."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from skyledger.events import Sensor, Site
from skyledger.runtime.alert_filter import AlertFilter
from skyledger.runtime.selection import Selected, Selection

from .backend import Row


class Views(Protocol):
    """The queries that only the pages make. They raise the same errors as those of `Backend`."""

    def warm_up(self) -> None:
        """Load the code that the pages need, so that their first reader does not wait for it."""

    def present(self) -> tuple[datetime, bool]:
        """Return the time to show, and whether it is the clock's or else the latest data's."""

    def counts(self) -> Row:
        """Return the number of `objects`, `from_tracks`, `manoeuvring` and `decaying`."""

    def attention(self, time: datetime, watched: Sequence[str]) -> list[Row]:
        """Return what needs attention, each with a `kind`, a `key`, a `level` and a `text`.

        Manoeuvres are listed only for the `watched` objects.
        """

    def warnings(self) -> list[str]:
        """Return a warning for each table of physical data that the observations have outrun."""

    def population(self) -> Row:
        """Return the objects by height and inclination, as `points` or as `counts` in bins."""

    def positions(self, time: datetime) -> Row:
        """Return the positions of a sample of the objects, for the globe."""

    def objects(self, selection: Selection, status: str | None) -> Selected:
        """Return the objects, of one status or of all."""

    def alerts(self, selection: Selection, wanted: AlertFilter) -> Selected:
        """Return the alerts that pass a filter."""

    def conjunctions(
        self, selection: Selection, object_id: str | None = None, after: datetime | None = None
    ) -> Selected:
        """Return the close approaches, of one object or of all, and after a time or ever."""

    def tracks(
        self,
        selection: Selection,
        *,
        sensor: str | None = None,
        keys: Sequence[str] | None = None,
        unattributed: bool = False,
    ) -> Selected:
        """Return the tracks, limited to a sensor, to some keys, or to those with no object."""

    def orbit(self, object_id: str, time: datetime) -> Row | None:
        """Return an object's state, its path and its ground track, or None if it has no orbit."""

    def passes(self, object_id: str, site: Site, start: datetime) -> list[Row]:
        """Return an object's next passes over a site."""

    def reentries(self) -> list[Row]:
        """Return the re-entry predictions, with those to come first."""

    def conjunction(self, key: str) -> Row | None:
        """Return one close approach, with its encounter plane and its history."""

    def break_ups(self) -> list[Row]:
        """Return the break-ups, latest first."""

    def cloud(self, object_id: str) -> Row | None:
        """Return an object with its fragments, or None if there is no such object."""

    def sensors(self) -> list[Row]:
        """Return each `sensor` that has sent data, with its counts and its `latest` time."""

    def biases(self) -> list[Row]:
        """Return the estimated biases of every sensor."""

    def residuals(self, sensor: str) -> list[Row]:
        """Return the mean residuals of a sensor's latest tracks."""

    def recordings(self, kind: str, sensor: str | None, offset: int, limit: int) -> list[Row]:
        """Return one page of the radar `passes` or the `frames`, newest first."""

    def picture(self, kind: str, key: str) -> bytes | None:
        """Return a PNG of one of those, or None if it cannot be drawn."""

    def rejects(self, limit: int) -> list[Row]:
        """Return the latest refused input."""

    def backlogs(self) -> dict[str, int]:
        """Return the amount of work that each stage has put off."""


@dataclass(frozen=True)
class PageSources:
    """All that the pages read, besides the API's backend."""

    views: Views
    feeds: Callable[[], Iterable[Row]]
    """Gives each feed's `name`, `state`, `latest` time and `note`."""
    described_sensors: Callable[[], Iterable[Sensor]]
    """Gives the sensors that the feeds know, whether or not they have sent data."""
