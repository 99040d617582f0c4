"""`skyledger backup`: copies a home, or a deployment on Kafka, while it runs."""

import tempfile
from pathlib import Path

from aiokafka.errors import KafkaError

from skyledger.errors import UsageError
from skyledger.runtime.backup import BackupError, copy_feeds, copy_home, dump_deployment
from skyledger.runtime.database import connect

from ..exits import CommandError
from ..pipeline import build_stages
from ..settings import Settings
from ..store import explaining_store_errors, output_folder, store_url
from ..terminal import progress_bars


def write_backup(out: Path, home: Path | None, settings: Settings, wait_s: float) -> None:
    """The folder `out` appears only once the backup is whole. The store is not migrated."""
    url, feeds = store_url(home, settings), settings.feeds_folder(home)
    if out.exists():
        raise UsageError(f"{out} exists; give a new folder, so that no backup is overwritten")
    with (
        progress_bars("Backing up") as progress,
        output_folder(out.parent),
        tempfile.TemporaryDirectory(prefix=".", dir=out.parent) as scratch,
    ):
        (unfinished := Path(scratch, "backup")).mkdir()
        try:
            if feeds and feeds.is_dir():
                progress("copying the feeds' state", 0, 0)
                copy_feeds(feeds, unfinished / "feeds")
            if home:
                progress("copying the store", 0, 0)
                copy_home(home, unfinished)
            else:
                progress("waiting for the stages to catch up, and dumping the store", 0, 0)
                with explaining_store_errors(str(url)):
                    engine, stages = connect(url, settings.runtime), build_stages(settings)
                    dump_deployment(engine, settings.kafka, stages, unfinished, wait_s)
                    engine.dispose()
        except (BackupError, KafkaError) as error:
            raise CommandError(f"no backup was made: {error}") from None
        unfinished.rename(out)
    print(f"The backup is in {out}.")
