"""A program that was written against a release keeps working."""

from pathlib import Path

import pytest

from tests.project.public_surface import public_surface

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_promise_of_a_release_still_holds(release):
    assert sorted(set(release.read_text().splitlines()) - set(public_surface())) == []
