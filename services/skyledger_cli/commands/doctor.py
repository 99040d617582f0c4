"""`skyledger doctor`: checks an installation, and says what to do about each fault."""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from skyledger.errors import UsageError
from skyledger.formats.text.columns import printable
from skyledger.runtime.database import connect, known_formats, stored_format
from skyledger.runtime.diagnosis import Finding, broker_findings, disk_finding, store_findings
from skyledger_catalogue.data_tables import DataTable, data_tables
from skyledger_ingest.feeds.diagnosis import feed_findings
from skyledger_ingest.feeds.settings import FeedSettings
from skyledger_web.app import check_exposure
from skyledger_web.settings import WebSettings

from ..exits import DONE, FAILED
from ..pipeline import build_stages
from ..settings import Settings, load_settings, unknown_variables
from ..store import store_url
from ..terminal import progress_bars


def print_diagnosis(home: Path | None, config: Path | None) -> int:
    """Print a line for each check, and return the exit status. A warning does not fail."""
    status = DONE
    for level, subject, text, advice in _with_spinner(_findings(home, config)):
        line = printable(f"{level:<8} {subject}: {text} {advice}".rstrip())
        print(textwrap.fill(line, 100, subsequent_indent=" " * 9, break_on_hyphens=False))
        status = FAILED if level == "fault" else status
    return status


def _with_spinner(findings: Iterator[Finding]) -> Iterator[Finding]:
    """A check may wait for a server that is silent."""
    while True:
        with progress_bars("Checking"):
            finding = next(findings, None)
        if finding is None:
            return
        yield finding


def _findings(home: Path | None, config: Path | None) -> Iterator[Finding]:
    try:
        settings = load_settings(config)
    except UsageError as error:
        yield Finding("fault", "settings", f"{error}.", "Mend it, so that the rest can be checked.")
        return
    yield from _settings_findings(settings)
    yield from feed_findings(settings.of(FeedSettings), settings.feeds_folder(home))
    tables = data_tables(None)
    try:
        url = store_url(home, settings)
        engine = connect(url, settings.runtime)
        with engine.connect() as connection:
            yield from store_findings(connection)
            if stored_format(connection) == known_formats()[-1]:
                tables = data_tables(connection)
        engine.dispose()
    except UsageError as error:
        yield Finding("fault", "store", f"There is none to check: {error}.")
    except DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        advice = "Restore a backup." if home else "Start PostgreSQL, or mend database_url."
        yield Finding("fault", "store", f"It failed: {cause}.", advice)
    if (folder := home or settings.feeds_folder(home)) and folder.is_dir():
        yield disk_finding(folder)
    if not home and settings.database_url:
        yield from broker_findings(settings.kafka, build_stages(settings))
    yield from _table_findings(tables)


def _settings_findings(settings: Settings) -> Iterator[Finding]:
    try:
        check_exposure(settings.of(WebSettings))
        yield Finding("ok", "settings", "They are valid.")
    except UsageError as error:
        yield Finding("fault", "settings", f"{error}.")
    for name in unknown_variables():
        advice = "Check its spelling. Two underscores follow the name of a group."
        yield Finding("warning", "settings", f"The variable {name} sets nothing.", advice)


def _table_findings(tables: Sequence[DataTable]) -> Iterator[Finding]:
    """A table is judged by today's date, unless the store's own data has already outrun it."""
    today = datetime.now(UTC).date()
    for table in tables:
        text = f"{table.title[0].upper()}{table.title[1:]} until {table.until}."
        if table.warning:
            text += f" The stored data reaches {table.needed_until}."
        elif not table.covers(today):
            text += " That serves the stored data, but would not serve today's."
        else:
            yield Finding("ok", table.name, text)
            continue
        yield Finding("warning", table.name, text, table.advice)
