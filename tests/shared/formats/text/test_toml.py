"""The TOML files that people type are read however they were saved, or refused with advice."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyledger.errors import UsageError
from skyledger.formats.sensors import read_sensors, write_sensors
from skyledger_cli.settings import load_settings
from skyledger_survey.mission import BASELINE, read_mission
from tests.shared.formats.samples import ARRAY, SENSORS
from tests.shared.formats.saved_variants import SAVED_VARIANTS
from tests.shared.formats.strategies import assert_read_or_named, damaged


@pytest.mark.parametrize("kind", ["sensors", "mission", "settings"])
@settings(max_examples=40)
@given(data=st.data())
def test_damaged_toml_is_read_or_refused_by_its_name(tmp_path, kind, data):
    path = write_sensors(tmp_path / "a.toml", SENSORS.known.values(), {"RADAR": ARRAY})
    reader, text = {
        "sensors": (read_sensors, path.read_text(encoding="utf-8")),
        "mission": (read_mission, re.sub(" *#.*", "", BASELINE.read_text(encoding="utf-8"))),
        "settings": (load_settings, "[ingest]\ntracklet_gap_s = 12.5\n[radar]\nthreads = 2\n"),
    }[kind]
    path.write_bytes(data.draw(damaged(text)))
    assert_read_or_named(lambda: reader(path), UsageError, path)


@pytest.mark.parametrize("variant", SAVED_VARIANTS)
def test_a_toml_file_reads_alike_however_it_was_saved(tmp_path, variant):
    sensors = write_sensors(tmp_path / "clean", SENSORS.known.values(), {"RADAR": ARRAY})
    (settings := tmp_path / "settings").write_text("[ingest]\ntracklet_gap_s = 12.5\n")
    for reader, clean in (
        (read_sensors, sensors),
        (read_mission, BASELINE),
        (load_settings, settings),
    ):
        (tmp_path / "saved").write_bytes(SAVED_VARIANTS[variant](clean.read_text(encoding="utf-8")))
        assert reader(tmp_path / "saved") == reader(clean)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("days = 1,5", "decimal point"),
        ("name = “secret”", "straight quotes"),
        (r'table = "C:\secret\a.csv"', "single quotes"),
        ("camera = secret", "put text in quotes"),
    ],
)
def test_a_mistake_in_toml_gets_advice_and_its_line_is_not_shown(tmp_path, line, advice):
    (tmp_path / "a.toml").write_text(f"seed = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(UsageError, match=f"a.toml: .*line 2.*{advice}") as caught:
        read_mission(tmp_path / "a.toml")
    assert "secret" not in str(caught.value)


def test_a_settings_file_cannot_reach_the_librarys_own_arguments(tmp_path):
    (tmp_path / "a.toml").write_text('_env_prefix = "OTHER_"')
    with pytest.raises(UsageError, match="no setting '_env_prefix'"):
        load_settings(tmp_path / "a.toml")
