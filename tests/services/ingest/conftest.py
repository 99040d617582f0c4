import pytest

from skyledger.events import Reject
from skyledger_ingest import IngestSettings, read_file
from tests.shared.formats.samples import SENSORS


@pytest.fixture
def read(tmp_path):
    """Give a function that ingests a file's content, and returns its events and its rejects."""

    def read(content, **settings):
        path = tmp_path / "no-telling-name"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        events = list(read_file(path, IngestSettings(**settings), SENSORS))
        rejects = [event for event in events if isinstance(event, Reject)]
        assert all(reject.source.startswith(str(path)) and reject.reason for reject in rejects)
        return [event for event in events if not isinstance(event, Reject)], rejects

    return read
