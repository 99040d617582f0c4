import time

import pytest

from skyledger.runtime.database import home_url, open_database, postgresql_url


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.servers)])
def url(request, tmp_path):
    if request.param == "sqlite":
        return home_url(tmp_path)
    return postgresql_url(request.getfixturevalue("postgresql").new_database())


@pytest.fixture
def engine(url):
    engine = open_database(url)
    yield engine
    engine.dispose()


@pytest.fixture
def wait(monkeypatch):
    """Stop the wall clock, and return a function that advances it by some seconds."""
    steps_s = [time.time()]
    monkeypatch.setattr(time, "time", lambda: sum(steps_s))
    return steps_s.append
