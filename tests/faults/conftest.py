from typing import NamedTuple

import pytest

from skyledger_cli.demo.campaign import simulate
from tests.support.campaign import input_of, outcome
from tests.support.command import skyledger
from tests.support.tracking import COMPILED_FITS


class Sky(NamedTuple):
    folder: object
    expected: tuple
    """Of an undisturbed embedded run."""


@pytest.fixture(scope="session")
def sky(tmp_path_factory):
    folder, home = tmp_path_factory.mktemp("sky"), tmp_path_factory.mktemp("undisturbed")
    truth = simulate(folder, seed=1)
    skyledger("run", *input_of(folder), "--home", home, env=COMPILED_FITS, expect=3)
    expected = outcome(home)
    assert len(expected[0]["objects"]) == len(truth.members)
    return Sky(folder, expected)
