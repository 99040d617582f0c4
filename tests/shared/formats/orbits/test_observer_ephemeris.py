"""A damaged ephemeris of a telescope in orbit is refused with its file and line."""

from datetime import UTC, datetime

import pytest
from hypothesis import given

from skyledger.astro.time import to_days
from skyledger.formats.orbits.observer_ephemeris import state_at
from tests.shared.formats.samples import TEXTS
from tests.shared.formats.strategies import assert_read_or_named, damaged

START = datetime(2024, 3, 14, 22, tzinfo=UTC)
OEM = "CENTER_NAME = EARTH\nREF_FRAME = GCRF\nTIME_SYSTEM = UTC\n" + "".join(
    f"2024-03-14T22:0{k}:00 7000.5 {400 * k} 1.5 0.1 6.7 0.25\n" for k in range(4)
)


@given(damaged(OEM))
def test_a_damaged_ephemeris_is_read_or_refused_by_its_name(tmp_path_factory, content):
    (path := tmp_path_factory.mktemp("oem") / "a").write_bytes(content)
    assert_read_or_named(lambda: state_at(path, to_days(START) + 1e-3), ValueError, path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OEM.replace("EARTH", "MOON"), "line 1: CENTER_NAME is MOON"),
        (OEM.replace("7000.5", "7 000.5"), "line 4: a state has six numbers"),
        (TEXTS["tle"].replace("90001U", "90002U"), "line 2: the checksum"),
    ],
)
def test_a_wrong_ephemeris_names_its_line(tmp_path, text, cause):
    (tmp_path / "a").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=cause):
        state_at(tmp_path / "a", to_days(START))
