"""`Home`: a catalogue on this machine, with a method for each thing that a notebook asks of it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from skyledger.errors import UsageError
from skyledger.events import Event, Reject
from skyledger.runtime.embedded import Watcher, open_home
from skyledger.runtime.stored_catalogue import StoredCatalogue
from skyledger_catalogue.conjunctions import read_conjunctions
from skyledger_catalogue.reader import CatalogueReader
from skyledger_cli.commands.conjunctions import screen_store, with_options
from skyledger_cli.commands.passes import choose_limits, choose_site, stored_passes
from skyledger_cli.commands.run import process_input
from skyledger_cli.coverage import check_coverage
from skyledger_cli.inputs import Inputs, Tally, choose_sensors
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import read_settings
from skyledger_cli.store import explaining_store_errors, open_store, read_catalogue
from skyledger_planning.passes import Pass

from .arguments import (
    Objects,
    PathLike,
    Time,
    check_range,
    existing_path,
    listed,
    object_names,
    optional_file,
    utc_time,
)
from .calls import log, one_call_at_a_time, root_logger_kept
from .positions import positions_at
from .records import (
    Approach,
    ObjectSummary,
    Position,
    RefusedRecord,
    RunResult,
    approach_of,
    summary_of,
)


class Home:
    """The folder that holds a catalogue, as the commands' `--home` names it.

    Nothing stays open between calls, so each sees the catalogue as it then is. `config` is a TOML
    file of settings, which `SKYLEDGER_*` variables override. A wrong call raises `UsageError`, and
    a failure of the store raises `CommandError`.
    """

    def __init__(self, path: PathLike, *, config: PathLike | None = None) -> None:
        self._path = Path(path).expanduser().absolute()
        with one_call_at_a_time:
            self._settings = read_settings(optional_file(config))

    def __repr__(self) -> str:
        return f"Home({str(self._path)!r})"

    def run(
        self,
        files: PathLike | Iterable[PathLike],
        *,
        sensors: PathLike | None = None,
        sensor: str | None = None,
        space_weather: PathLike | None = None,
    ) -> RunResult:
        """Pass files, or folders of them, through the pipeline. The first run creates the home.

        A record that cannot be used is listed in the result, and the others are read.
        """
        known = choose_sensors(optional_file(sensors), sensor)
        inputs = Inputs(
            list(map(existing_path, listed(files))), optional_file(space_weather), known
        )
        tally, rejects, settings = Tally(), list[Reject](), self._settings

        def written(events: Sequence[Event]) -> None:
            tally.add(events)
            rejects.extend(one for one in events if isinstance(one, Reject))

        with (
            one_call_at_a_time,
            root_logger_kept(),
            threadpool_limits(1, "blas"),  # our matrices are small, so its threads would only spin
            explaining_store_errors(str(self._path)),
        ):
            stages = build_stages(settings)
            with open_home(self._path, stages, settings.runtime, Watcher(written)) as runner:
                process_input(runner, inputs, settings)
        return RunResult(
            file_count=len(inputs.files),
            element_set_count=tally.by_type["elements-received"],
            frame_count=tally.by_type["frame-received"],
            track_count=tally.by_type["track-measured"],
            refused=tuple(RefusedRecord(source=one.source, reason=one.reason) for one in rejects),
        )

    def objects(self, objects: Objects = None) -> list[ObjectSummary]:
        """Return these objects, or all, by catalogue number and then by id."""
        with self._reader(objects) as reader:
            found = [summary_of(entry) for entry in reader.objects()]
        _check_known(reader.object_ids, {one.object_id for one in found})
        return found

    def positions(self, times: Time | Iterable[Time], *, objects: Objects = None) -> list[Position]:
        """Return a position for each of the times in turn, and each object that then has an orbit.

        It is an error if a named object has an orbit at none of the times, or if no object has.
        """
        instants = [utc_time("times", one) for one in listed(times)]
        with self._reader(objects) as reader:
            entries = list(reader.objects())
            catalogue = StoredCatalogue.of_any_age(reader.object_ids or None)
            catalogue.refreshed(reader.connection)
            found = [one for time in instants for one in positions_at(catalogue, entries, time)]
        if instants:
            check_coverage(reader.object_ids, {one.object_id for one in found}, instants[0])
        return found

    def passes(
        self,
        start: Time,
        *,
        hours: float = 12.0,
        latitude_deg: float | None = None,
        longitude_deg: float | None = None,
        height_m: float = 0.0,
        sensors: PathLike | None = None,
        sensor: str | None = None,
        objects: Objects = None,
        min_elevation_deg: float | None = None,
        max_sun_elevation_deg: float | None = None,
    ) -> list[Pass]:
        """Return the passes over a site or a sensor in order, as `skyledger passes` does."""
        check_range("hours", hours, 0.01, 720)
        check_range("min_elevation_deg", min_elevation_deg, -5, 90)
        check_range("max_sun_elevation_deg", max_sun_elevation_deg, -90, 90)
        if sensors is None and None in (latitude_deg, longitude_deg):
            raise UsageError("give latitude_deg and longitude_deg, or else sensors")
        known = choose_sensors(optional_file(sensors), sensor)
        site = choose_site(known, latitude_deg, longitude_deg, height_m)
        limits = choose_limits(site, min_elevation_deg, max_sun_elevation_deg)
        names, first = object_names(objects), utc_time("start", start)
        with one_call_at_a_time:
            found, remark = stored_passes(
                self._path, names, site, first, hours, limits, self._settings
            )
        if remark:
            log.warning("%s", remark)
        return found

    def screen(
        self,
        start: Time,
        *,
        days: float | None = None,
        threshold_km: float | None = None,
        objects: Objects = None,
    ) -> list[Approach]:
        """Find the close approaches of these objects, or of all, and return them in order of time.

        Like `skyledger screen`, it stores them in place of the last screening of the same objects.
        """
        own = with_options(self._settings, days, threshold_km, None)
        names, first = object_names(objects), utc_time("start", start)
        with one_call_at_a_time:
            with open_store(self._path, self._settings) as engine:
                screen_store(engine, first, names, own)
            return [one for one in self.approaches(objects=names or None) if one.origin == "screen"]

    def approaches(self, *, objects: Objects = None) -> list[Approach]:
        """Return the stored close approaches in order of time, whatever their origin."""
        with self._reader(objects) as reader:
            found = list(map(approach_of, read_conjunctions(reader.connection, reader.object_ids)))
            if reader.object_ids:  # a provider's message may name an object that has no entry
                known = {name for one in found for name in (one.object_id, one.other_id)}
                _check_known(reader.object_ids, known | {one.object_id for one in reader.objects()})
        return found

    @contextmanager
    def _reader(self, objects: Objects) -> Iterator[CatalogueReader]:
        names = object_names(objects)
        with one_call_at_a_time, read_catalogue(self._path, self._settings, names) as reader:
            yield reader


def _check_known(named: Iterable[str], known: set[str]) -> None:
    if missing := sorted(set(named) - known):
        raise UsageError(f"the catalogue has no object {', '.join(missing)}")
