"""The sensors file reads back as it was written, and its faults are named."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyledger.errors import UsageError
from skyledger.formats.sensors import read_sensors, write_sensors
from skyledger.runtime.inbox import Inbox
from skyledger.runtime.received_sensors import all_sensors
from tests.shared.formats.samples import RADAR, TEXTS
from tests.shared.formats.saved_variants import SAVED_VARIANTS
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


STATIONS = """# No ID   Latitude Longitude   Elev   Observer
0433 AB  -33.9406   18.5129     10    Ann Búrca
8049 CD   49.4348 -123.6685     40.   C. D. 2
  70 EF   53,25     -0,5       -3
"""


@pytest.mark.parametrize("variant", SAVED_VARIANTS)
def test_a_station_list_stands_for_a_sensors_file(tmp_path, variant):
    (tmp_path / "a").write_bytes(SAVED_VARIANTS[variant](STATIONS))
    known = read_sensors(tmp_path / "a").known
    assert {name: (s.latitude_deg, s.longitude_deg, s.height_m) for name, s in known.items()} == {
        "0433": (-33.9406, 18.5129, 10),
        "8049": (49.4348, -123.6685, 40),
        "0070": (53.25, -0.5, -3),
    }


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("8049 CD 49.5 -123.6685 40 Moved", "listed at different sites"),
        ("1111 GH 95.0 10.0 40 Too far north", "latitude_deg"),
        ("1111 GH 45.0 10.0 No height", "its columns are not"),
        ("1111 GH 45.0 10.0 2,073 High up", "thousands mark"),
    ],
)
def test_a_faulty_station_is_left_out_with_a_warning(tmp_path, caplog, line, cause):
    (tmp_path / "sites.txt").write_text(STATIONS + line, encoding="utf-8")
    known = read_sensors(tmp_path / "sites.txt").known
    assert known.keys() == {"0433", "8049", "0070"} - {line[:4]}
    assert re.search(f"sites.txt, line 5 is left out: .*{cause}", caplog.text)


def test_an_uploaded_station_list_is_kept_and_no_other_format_is_taken_for_one(tmp_path):
    for text in (*TEXTS.values(), STATIONS):
        with Inbox(tmp_path).receiving("a.txt", may_be_sensors=True) as (file, _):
            file.write(text.encode())
    assert all_sensors(tmp_path, None).known.keys() == {"0433", "8049", "0070"}
    assert len(list(Inbox(tmp_path).folder.iterdir())) == len(TEXTS)
