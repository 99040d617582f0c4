"""`skyledger run`: passes files through every stage with the embedded runner."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from skyledger.runtime.embedded import Watcher, open_home
from skyledger_catalogue.reader import CatalogueReader
from skyledger_ingest import IngestSettings

from ..exits import DONE, SIGNAL_BASE, SOME_REFUSED, CommandError
from ..inputs import Inputs, Tally
from ..pipeline import build_stages
from ..retry import retry_keys
from ..settings import Settings
from ..store import explaining_store_errors
from ..summary import print_catalogue, print_input
from ..terminal import progress_bars

_RESUME = "Nothing is lost: the same command carries on from here."


def run_files(inputs: Inputs, home: Path, settings: Settings) -> int:
    """Run the input into the home, print a summary, and return the exit status."""
    started, tally = time.perf_counter(), Tally()
    with stop_signals() as signals, explaining_store_errors(str(home), _RESUME):
        watcher = Watcher(written=tally.add, should_stop=lambda: bool(signals))
        with open_home(home, build_stages(settings), settings.runtime, watcher) as runner:
            tally.retried_keys = retry_keys(runner.engine, inputs.rejects)
            with progress_bars() as watcher.progress:
                runner.publish(inputs.events(settings.of(IngestSettings), watcher.progress))
                runner.drain()
            if signals:
                raise CommandError(f"stopped. {_RESUME}", SIGNAL_BASE + signals[0])
            print_input(tally, len(inputs.files), time.perf_counter() - started)
            with runner.engine.connect() as connection:
                print_catalogue(CatalogueReader(connection))
    return SOME_REFUSED if tally.refused else DONE


@contextmanager
def stop_signals() -> Iterator[list[int]]:
    """Give a list that collects SIGTERM and SIGINT.

    The first signal lets the current transaction finish. A second ends the process.
    """
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, note) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
