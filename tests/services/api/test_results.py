"""The API's records agree with Skyfield, and with what the commands print."""

import json
from dataclasses import FrozenInstanceError, asdict
from datetime import UTC, timedelta, timezone

import numpy as np
import pytest
from pydantic_core import to_jsonable_python
from skyfield.api import wgs84
from skyfield.iokit import parse_tle_file

from tests.support import sky
from tests.support.command import export, skyledger
from tests.support.passes import TIMESCALE

SITE = {"latitude_deg": 48.0, "longitude_deg": 11.0}


def satellites(pair):
    with (pair.folder / "sets.tle").open("rb") as file:
        return {str(one.model.satnum): one for one in parse_tle_file(file, TIMESCALE)}


def test_positions_agree_with_skyfield(pair):
    """Skyfield leaves out polar motion here, which moves a point of a low orbit by up to 15 m."""
    zone, by_id = timezone(timedelta(hours=5, minutes=30)), satellites(pair)
    times = [(sky.START + timedelta(hours=7 * k)).astimezone(zone) for k in range(8)]
    found = pair.home.positions(times)
    assert [(one.time, one.object_id) for one in found] == [(t, k) for t in times for k in by_id]
    for one in found:
        expected = by_id[one.object_id].at(TIMESCALE.from_datetime(one.time))
        assert (one.frame, one.time.tzinfo) == ("GCRF", UTC)
        assert [one.x_m, one.y_m, one.z_m] == pytest.approx(expected.position.m, abs=1.0)
        velocity_m_s = [one.vx_m_s, one.vy_m_s, one.vz_m_s]
        assert velocity_m_s == pytest.approx(expected.velocity.m_per_s, abs=1e-3)
        ours = wgs84.latlon(one.latitude_deg, one.longitude_deg, one.height_m).itrs_xyz.m
        assert np.linalg.norm(ours - wgs84.geographic_position_of(expected).itrs_xyz.m) < 15


def test_the_sigmas_are_the_exported_covariance_on_the_orbits_axes(pair):
    (one,) = pair.home.positions("2018-01-03", objects="090001")
    (row,) = export("objects", pair.folder / "home", "--at", "2018-01-03", "--object", 90001)
    assert [one.x_m, one.y_m, one.z_m] == row["position_m"]
    radial, normal = np.array(row["position_m"]), np.cross(row["position_m"], row["velocity_m_s"])
    sigmas_m = one.radial_sigma_m, one.in_track_sigma_m, one.cross_track_sigma_m
    for axis, sigma_m in zip((radial, np.cross(normal, radial), normal), sigmas_m, strict=True):
        variance_m2 = axis @ row["position_covariance_m2"] @ axis / (axis @ axis)
        assert sigma_m**2 == pytest.approx(variance_m2)


def test_objects_are_frozen_and_have_the_exports_values(pair):
    found, rows = pair.home.objects(), export("objects", pair.folder / "home")
    for one, row in zip(found, rows, strict=True):
        assert to_jsonable_python(asdict(one)).items() <= row.items()
    assert pair.home.objects(np.array([90002])) == found[1:]
    with pytest.raises(FrozenInstanceError):
        found[0].name = "OTHER"


def test_passes_agree_with_skyfield_and_with_the_command(pair):
    found = pair.home.passes(sky.START, hours=24, objects=90001, **SITE)
    span = TIMESCALE.from_datetimes([sky.START, sky.START + timedelta(hours=24)])
    times, kinds = satellites(pair)["90001"].find_events(wgs84.latlon(48, 11), *span, 10.0)
    expected = [one.timestamp() for one in times[kinds == 0].utc_datetime()]
    assert len(expected) > 2
    assert [one.rise.timestamp() for one in found] == pytest.approx(expected, abs=1.0)
    options = "--start 2018-01-01 --hours 24 --object 90001 --latitude 48 --longitude 11"
    printed = skyledger(
        "passes", *options.split(), "--format=jsonl", "--home", pair.folder / "home"
    )
    assert to_jsonable_python(found) == list(map(json.loads, printed.stdout.splitlines()))


def test_an_approach_agrees_with_skyfield_and_is_stored(pair):
    found = pair.home.screen(sky.START, days=0.25, threshold_km=2, objects=90001)
    one = min(found, key=lambda one: abs(one.tca - pair.tca))
    assert abs(one.tca - pair.tca) < timedelta(seconds=0.1)
    first, other = (k.at(TIMESCALE.from_datetime(one.tca)) for k in satellites(pair).values())
    gap_m, up = other.position.m - first.position.m, first.position.m / first.distance().m
    assert (one.object_id, one.name, one.other_id) == ("90001", "TARGET", "90002")
    assert one.miss_distance_m == pytest.approx(np.linalg.norm(gap_m), abs=1.0)
    assert one.radial_m == pytest.approx(gap_m @ up, abs=1.0)
    assert 0 < one.probability <= one.max_probability
    (at,) = pair.home.positions(one.tca, objects=90001)
    sigmas_m = at.radial_sigma_m, at.in_track_sigma_m, at.cross_track_sigma_m
    assert one.sigma_m == pytest.approx(np.linalg.norm(sigmas_m), rel=0.01)
    assert pair.home.approaches(objects=90002) == found
    assert len(export("conjunctions", pair.folder / "home")) == len(found)
