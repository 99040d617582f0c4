"""The sensors file reads back as it was written, and its faults are named."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyledger.errors import UsageError
from skyledger.formats.sensors import read_sensors, write_sensors
from tests.shared.formats.samples import RADAR
from tests.shared.formats.strategies import names


@given(names, st.floats(-90, 90), st.floats(1e-9, 1e9))
def test_a_sensor_reads_back_as_written(tmp_path, name, latitude, sigma):
    changes = {"name": name, "kind": "radar", "latitude_deg": latitude, "range_sigma_m": sigma}
    sensor = RADAR.model_copy(update=changes)
    assert read_sensors(write_sensors(tmp_path / "a.toml", [sensor])).known == {name: sensor}


@pytest.mark.parametrize(
    ("line", "message"),
    [("latitude_deg = 95", "latitude_deg"), ("lattitude_deg = 5", "no key 'lattitude_deg'")],
)
def test_a_wrong_sensors_file_names_the_sensor_and_the_key(tmp_path, line, message):
    text = f'[sensors.A]\nkind = "telescope"\nlongitude_deg = 0\nheight_m = 0\n{line}'
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(UsageError, match=f"sensor A: .*{message}"):
        read_sensors(tmp_path / "s.toml")
