"""Opens a store and its catalogue, and tells the user when the store or a folder fails."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import URL, Engine
from sqlalchemy.exc import DBAPIError

from skyledger.errors import UsageError
from skyledger.events import Reject
from skyledger.object_ids import object_id_of
from skyledger.runtime.database import home_url, open_database
from skyledger_catalogue.reader import CatalogueReader

from .exits import CommandError
from .settings import Settings


@contextmanager
def explaining_store_errors(place: str, advice: str = "") -> Iterator[None]:
    """Turn a failure of the database into one line that names it."""
    try:
        yield
    except DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        raise CommandError(f"the store at {place} failed: {cause}. {advice}".strip()) from None


@contextmanager
def output_folder(folder: Path) -> Iterator[None]:
    """Create the folder, and turn a failure to write there into one line that names the file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise CommandError(
            f"{error.filename or folder} cannot be written: {error.strerror}"
        ) from None


def store_url(home: Path | None, settings: Settings) -> URL:
    """Return the URL of a home's store. Without a home, return that of the deployment on Kafka."""
    url = home_url(home) if home else settings.database("give --home, or ")
    if home and not Path(url.database or "").is_file():
        raise UsageError(f"{home} holds no catalogue; `skyledger run` makes one")
    return url


@contextmanager
def open_store(home: Path | None, settings: Settings) -> Iterator[Engine]:
    """Open the store that `store_url` chooses."""
    url = store_url(home, settings)
    with explaining_store_errors(str(home or url)):
        engine = open_database(url, settings.runtime)
        try:
            yield engine
        finally:
            engine.dispose()


@contextmanager
def read_catalogue(
    home: Path | None, settings: Settings, object_ids: Sequence[str] = ()
) -> Iterator[CatalogueReader]:
    """Open the catalogue in the store that `open_store` chooses."""
    with open_store(home, settings) as engine, engine.connect() as connection:
        yield CatalogueReader(connection).by_id_or_number([object_id_of(one) for one in object_ids])


def stored_rejects(home: Path | None, settings: Settings) -> list[Reject]:
    with read_catalogue(home, settings) as reader:
        return list(reader.rejects())
