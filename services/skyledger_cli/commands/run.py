"""`skyledger run`: passes files through every stage with the embedded runner."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from skyledger.runtime.embedded import EmbeddedRunner, Watcher, open_home
from skyledger.runtime.stopping import stop_signals
from skyledger_catalogue.reader import CatalogueReader
from skyledger_ingest import IngestSettings

from ..exits import DONE, SIGNAL_BASE, SOME_REFUSED, CommandError
from ..inputs import Inputs, Tally
from ..pipeline import build_stages
from ..retry import delete_mended, retry_keys
from ..settings import Settings
from ..store import explaining_store_errors
from ..summary import print_catalogue, print_input
from ..terminal import progress_bars, write_last_line

_RESUME = "Nothing is lost: the same command carries on from here."


def process_input(runner: EmbeddedRunner, inputs: Inputs, settings: Settings) -> int:
    """Pass the input through every stage, and return how many rejected keys were tried again."""
    retried_keys = retry_keys(runner.engine, inputs.rejects, settings.runtime)
    ingest, batch_sets = settings.of(IngestSettings), runner.settings.batch_events
    runner.publish(inputs.events(ingest, runner.watcher.progress, batch_sets))
    if not runner.watcher.should_stop():
        delete_mended(runner.engine, inputs.mended)
    runner.drain()
    return retried_keys


def run_files(
    inputs: Inputs,
    home: Path,
    settings: Settings,
    on_task: Callable[[str], None] = lambda _task: None,
) -> int:
    """Run the input into the home, print a summary, and return the exit status.

    `on_task` is called with the name of each task whenever that advances.
    """
    started, tally = time.perf_counter(), Tally()
    with (
        stop_signals(_abandon_run) as signals,
        explaining_store_errors(str(home), _RESUME),
        ExitStack() as stack,
    ):
        with progress_bars("Running the pipeline") as advance:

            def progress(task: str, done: int, total: int) -> None:
                on_task(task)
                advance(task, done, total)

            watcher = Watcher(tally.add, progress, should_stop=lambda: bool(signals))
            runner = stack.enter_context(
                open_home(home, build_stages(settings), settings.runtime, watcher)
            )
            tally.retried_keys = process_input(runner, inputs, settings)
        if signals:
            raise CommandError(f"stopped. {_RESUME}", SIGNAL_BASE + signals[0])
        print_input(tally, len(inputs.files), time.perf_counter() - started)
        with runner.engine.connect() as connection:
            print_catalogue(CatalogueReader(connection))
    return SOME_REFUSED if tally.refused else DONE


def _abandon_run(signal_number: int) -> int:
    """Say that the run ends in the middle of a transaction, and return its exit status."""
    write_last_line(f"skyledger: stopped. {_RESUME}")
    return SIGNAL_BASE + signal_number
