"""`skyledger ingest`: publishes files to Kafka."""

import asyncio
import time

from aiokafka.errors import KafkaError

from skyledger.errors import UsageError
from skyledger.runtime.kafka.publisher import publish_input
from skyledger_ingest import IngestSettings

from ..exits import DONE, SOME_REFUSED, CommandError
from ..inputs import Inputs, Tally
from ..retry import delete_mended, retry_keys
from ..settings import Settings
from ..store import open_store
from ..summary import print_input
from ..terminal import progress_bars


def ingest_files(inputs: Inputs, settings: Settings) -> int:
    """Publish the input, print what was read, and return the exit status."""
    if not inputs.files and not inputs.rejects:
        raise UsageError("give at least one file")
    started, tally = time.perf_counter(), Tally()
    try:
        with progress_bars("Publishing") as progress:
            events = inputs.events(settings.of(IngestSettings), progress)
            asyncio.run(publish_input(events, settings.kafka, settings.runtime, tally.add))
    except (KafkaError, OSError) as error:
        raise CommandError(
            f"publishing to {settings.kafka.bootstrap_servers} failed: {error!r}. "
            "It is safe to send the same files again."
        ) from None
    if inputs.rejects:
        with progress_bars("Retrying the rejects"), open_store(None, settings) as engine:
            tally.retried_keys = retry_keys(engine, inputs.rejects, settings.runtime)
            delete_mended(engine, inputs.mended)
    print_input(tally, len(inputs.files), time.perf_counter() - started)
    return SOME_REFUSED if tally.refused else DONE
