"""`skyledger screen` and `skyledger assess`: find close approaches, and assess a provider's."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError
from sqlalchemy import Engine

from skyledger.astro.time import to_days
from skyledger.catalogue.conjunction_table import ConjunctionTable
from skyledger.errors import UsageError, explain
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import Conjunction, ConjunctionMessage, ConjunctionReceived, Reject
from skyledger.events.base import as_text
from skyledger.formats.text.columns import printable
from skyledger.formats.text.rows import write_json_lines
from skyledger.object_ids import object_id_of
from skyledger.runtime.stored_catalogue import StoredCatalogue
from skyledger_catalogue.conjunctions import likeliest, store_screening
from skyledger_catalogue.export.conjunction_rows import conjunction_row
from skyledger_catalogue.reader import CatalogueReader
from skyledger_conjunction.catalogue_screen import CatalogueScreen
from skyledger_conjunction.messages import assess_message
from skyledger_conjunction.settings import ConjunctionSettings
from skyledger_ingest import IngestSettings, read_file

from ..conjunction_report import print_conjunctions
from ..coverage import check_coverage
from ..exits import DONE, SOME_REFUSED
from ..inputs import Inputs
from ..settings import Settings
from ..store import open_store
from ..summary import ROWS_SHOWN
from ..terminal import counted, output_with_progress, percent_bar


def with_options(
    settings: Settings, days: float | None, threshold_km: float | None, box_km: str | None
) -> ConjunctionSettings:
    """Return the settings of screening, with those that the command line gives in their place."""
    if threshold_km is not None and box_km:
        raise UsageError("give --threshold-km or --box-km, and not both")
    given: dict[str, object] = {} if days is None else {"days": days}
    if threshold_km is not None:
        given |= {"threshold_km": threshold_km, "box_km": None}
    if box_km:
        if len(sizes := box_km.split(",")) != 3:
            raise UsageError(
                "--box-km takes three sizes, radial, in-track and cross-track: 2,25,25"
            )
        given["box_km"] = sizes
    try:
        return ConjunctionSettings.model_validate(
            settings.of(ConjunctionSettings).model_dump() | given
        )
    except ValidationError as error:
        raise UsageError(explain(error)) from None


def screen_store(
    engine: Engine,
    start: datetime,
    names: Sequence[str],
    own: ConjunctionSettings,
    progress: Callable[[float], None] = lambda _share: None,
) -> tuple[CatalogueScreen, Sequence[str]]:
    """Screen a store's catalogue and store what is found. Return the search and the names' ids."""
    span = to_days(start), to_days(start) + own.days
    with engine.connect() as connection:
        reader = CatalogueReader(connection)
        primaries = reader.by_id_or_number([object_id_of(one) for one in names]).object_ids
        catalogue = StoredCatalogue(TrackingSettings()).refreshed(connection)
        screen = CatalogueScreen(catalogue, reader.objects(), span, own, primaries)

        def tables() -> Iterator[ConjunctionTable]:
            yield from screen.tables(progress)
            connection.rollback()
            check_coverage(primaries, screen.screened, start)

        store_screening(engine, tables(), primaries)
    return screen, primaries


def screen_catalogue(
    home: Path | None,
    start: datetime,
    names: Sequence[str],
    own: ConjunctionSettings,
    settings: Settings,
) -> None:
    """Screen the store's catalogue, store what is found, and print the likeliest collisions."""
    started_s = time.perf_counter()
    with percent_bar("Screening") as progress, open_store(home, settings) as engine:
        screen, primaries = screen_store(engine, start, names, own, progress)
        with engine.connect() as connection:
            count, shown = likeliest(connection, ["screen"], ROWS_SHOWN, primaries)
    print(
        f"Screened {counted(len(screen.screened), 'object')} for {own.days:g} days from "
        f"{start:%Y-%m-%d %H:%M} UTC in {time.perf_counter() - started_s:.1f} s."
    )
    if left_out := len(screen.entries) - len(screen.screened):
        print(f"Left out {counted(left_out, 'object')} with no orbit near that time.")
    print_conjunctions(count, shown)


def assess_files(paths: Sequence[Path], radius_m: float | None, settings: Settings) -> int:
    """Print the assessment of each message, name what is refused, and return the exit status."""
    status, found = DONE, list[Conjunction]()
    radii_m = settings.of(ConjunctionSettings).radii_m
    with output_with_progress("Assessing") as output:
        for path, message in _messages(paths, settings.of(IngestSettings)):
            if message is None:
                status = SOME_REFUSED
                continue
            one = assess_message(message, radii_m, None, radius_m)
            if sys.stdout.isatty():
                found.append(one)
            else:
                about = message.model_dump(include={"message_id", "created", "stated_probability"})
                write_json_lines(
                    [{"source": as_text(str(path)), **about, **conjunction_row(one)}], output
                )
    if found:
        print_conjunctions(len(found), found, is_stored=False)
    return status


def _messages(
    paths: Sequence[Path], settings: IngestSettings
) -> Iterator[tuple[Path, ConjunctionMessage | None]]:
    """Yield each message with its file. What is refused is named, and gives None."""
    for path in Inputs(paths).files:
        for event in read_file(path, settings):
            if isinstance(event, ConjunctionReceived):
                yield path, event.message
                continue
            source, reason = (
                (event.source, event.reason)
                if isinstance(event, Reject)
                else (path, "it is no CDM")
            )
            print(printable(f"skyledger: {source}: {reason}"), file=sys.stderr)
            yield path, None
            if not isinstance(event, Reject):
                break
