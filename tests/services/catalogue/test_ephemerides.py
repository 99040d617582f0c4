"""Ephemerides, against Orekit's readers and the reference data's own conversions to GCRF."""

import csv
import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest

from skyledger.astro.constants import ARCSEC_RAD, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.rtn import rtn_axes
from skyledger.astro.time import from_days, to_days
from skyledger.events import CatalogueObject, Reject, Sample, Track
from skyledger.formats.orbits.opm_oem import write_oem
from skyledger.formats.sensors import write_sensors
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger.propagation.tabulation import Tabulation
from skyledger_demo.campaign import write_tracks
from skyledger_demo.surveillance_radar import SURVEILLANCE_RADAR
from skyledger_ingest import IngestSettings, read_file
from tests.support import sky
from tests.support.command import export, skyledger
from tests.support.conjunctions import crossing
from tests.support.tracking import COMPILED_FITS

STARLINK = (
    "formats/starlink/MEME_48430_STARLINK-2729_0291124_Operational_1359285900_UNCLASSIFIED.txt.gz"
)
TOPEX = "formats/sp3/grgtop03.b97344.e97348.D_S.sp3.gz"
GPS = "formats/sp3/IGS0OPSFIN_20261200945_02H30M_15M_ORB.SP3"
NUMBERS = IngestSettings(object_numbers={"l01": 22076, "G01": 62339})
OURS = sky.element_set(international_designator="2018-001A")


def tables_in(path):
    events = read_file(path, NUMBERS)
    return [Tabulation.of(one.ephemeris) for one in events if not isinstance(one, Reject)]


def state_by(tables, days):
    own = next((one for one in tables if one.days[0] <= days <= one.days[-1]), None)
    return own and own.states_at(np.array([days]))[0]


@pytest.mark.parametrize(
    ("name", "truth", "number"),
    [
        (STARLINK, "starlink-2023-operator", "48430"),
        (TOPEX, "topex-1997", "22076"),
        (GPS, "gps-2026", "62339"),
        ("formats/cpf/jason3_cpf_180613_16401.cne", "jason3-2018-cpf", "41240"),
    ],
)
def test_a_file_gives_the_reference_positions_in_gcrf(data, name, truth, number):
    tables, errors_m = tables_in(data / name), []
    with (data / f"orbits/{truth}.csv").open() as file:
        for row in (row for row in csv.DictReader(file) if row["norad_id"] == number):
            if (
                state := state_by(tables, to_days(datetime.fromisoformat(row["epoch_utc"])))
            ) is not None:
                errors_m.append(np.linalg.norm(state[:3] - [float(row[f"{k}_m"]) for k in "xyz"]))
    assert len(errors_m) >= 10
    assert max(errors_m) < 1e-7 * np.linalg.norm(tables[0].states[0, :3])


def test_interpolation_gives_the_states_that_a_real_ephemeris_has_in_between(data):
    table = tables_in(data / STARLINK)[0]
    found = Tabulation(table.days[::4].copy(), table.states[::4].copy(), None).states_at(
        table.days[:-4]
    )
    assert np.median(np.linalg.norm(found[:, :3] - table.states[:-4, :3], axis=1)) < 0.1


def oem_of(elements, start_days, created_days, frame="GCRF"):
    days = start_days + np.arange(0, 1, 1 / 720)
    states = [(from_days(one), state_in_gcrf(elements, one)) for one in days]
    entry = CatalogueObject(
        object_id="1",
        international_designator="2018-001A",
        status="in-orbit",
        first_epoch=sky.START,
        last_epoch=sky.START,
    )
    return "".join(write_oem(entry, states, from_days(created_days))).replace("GCRF", frame)


@pytest.mark.usefixtures("orekit")
@pytest.mark.parametrize("frame", ["EME2000", "ITRF2020", "TEME", "TOD"])
def test_a_state_and_covariance_in_any_frame_are_those_that_orekit_finds(tmp_path, frame):
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import CartesianOrbit

    triangle = np.diag([1.0, 4, 9, 1e-6, 2e-6, 3e-6]) + 2e-7
    covariances = "".join(
        f"EPOCH = 2018-01-01T00:00:0{k}\n"
        + "".join(" ".join(map(str, triangle[row, : row + 1])) + "\n" for row in range(6))
        for k in (0, 1)
    )
    head = oem_of(OURS, to_days(sky.START), to_days(sky.START), frame).partition("META_STOP")[0]
    states = "".join(f"2018-01-01T00:00:0{k} 7000 {5 * k} {5 * k} 0 5 5\n" for k in (0, 1))
    path = tmp_path / "a.oem"
    path.write_text(f"{head}META_STOP\n{states}COVARIANCE_START\n{covariances}COVARIANCE_STOP\n")
    (ours,) = tables_in(path)

    segment = (
        ParserBuilder().buildOemParser().parseMessage(DataSource(str(path))).getSegments().get(0)
    )
    orbit = CartesianOrbit(segment.getCoordinates().get(0), FramesFactory.getGCRF(), 3.986004415e14)
    to_gcrf = segment.getFrame().getTransformTo(FramesFactory.getGCRF(), orbit.getDate())
    motion = to_gcrf.transformPVCoordinates(segment.getCoordinates().get(0))
    state = np.array([*motion.getPosition().toArray(), *motion.getVelocity().toArray()])
    assert ours.states[0, :3] == pytest.approx(state[:3], abs=3)  # its TOD is of IAU 1976
    assert ours.states[0, 3:] == pytest.approx(state[3:], abs=0.005)
    turn = rtn_axes(state) @ np.array([list(row) for row in to_gcrf.getRotation().getMatrix()])
    expected = (turn @ triangle[:3, :3] @ turn.T)[np.tril_indices(3)] * 1e6
    assert ours.covariances[0, :6] == pytest.approx(expected, abs=10)


@pytest.mark.usefixtures("orekit")
def test_an_opm_is_carried_through_its_burns_as_orekit_carries_it(data, tmp_path):
    """Orekit's propagator is Keplerian here, so the burn is given a minute after the epoch."""
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.frames import FramesFactory
    from org.orekit.propagation.analytical import KeplerianPropagator

    burn = (
        "EPOCH_IGNITION = 2006-06-03T00:01:00",
        "DURATION = 0 [s]",
        "DELTA_MASS = -1 [kg]",
        "REF_FRAME = RTN",
    )
    burn += tuple(f"DV_{k} = {0.001 * (k == 2)} [km/s]" for k in (1, 2, 3))
    text = (data / "formats/opm/orekit_OPMExample4.txt").read_text().partition("USER_DEFINED")[0]
    (path := tmp_path / "a.opm").write_text(text + "".join(f"MAN_{line}\n" for line in burn))
    before, after = tables_in(path)
    orbit = (
        ParserBuilder()
        .buildOpmParser()
        .parseMessage(DataSource(str(path)))
        .generateCartesianOrbit()
    )
    motion = KeplerianPropagator(orbit).getPVCoordinates(
        orbit.getDate().shiftedBy(60.0), FramesFactory.getGCRF()
    )
    assert after.states[0, :3] == pytest.approx(list(motion.getPosition().toArray()), abs=15)
    assert rtn_axes(before.states[-1]) @ (after.states[0] - before.states[-1])[3:] == pytest.approx(
        [0, 1, 0], abs=1e-5
    )
    assert before.covariances[0, 0] == pytest.approx(333.1349476)
    assert after.covariances[0, 9] == pytest.approx(before.covariances[-1, 9] + 0.05**2, rel=0.01)
    assert after.days[-1] - before.days[0] == pytest.approx(3)


def test_the_catalogue_prefers_an_ephemeris_within_its_span_with_its_covariance(data, tmp_path):
    skyledger(
        "run", data / STARLINK, data / "orbits/starlink-2023-operator.tle", "--home", tmp_path
    )
    inside, outside = (
        export("objects", tmp_path, "--object", 48430, "--at", time)[0]
        for time in ("2023-01-29T11:24:42", "2023-01-29T11:24:41")
    )
    assert inside["position_m"] == pytest.approx([-282802.63, -4705601.55, 5063788.22], abs=0.02)
    with gzip.open(data / STARLINK, "rt") as file:
        stated = np.array(file.readlines()[5].split(), float)[[0, 2, 5]].sum() * 1e6
    assert np.trace(inside["position_covariance_m2"]) == pytest.approx(stated)
    assert np.trace(outside["position_covariance_m2"]) > 1e4 * stated
    assert inside["ephemeris_until"].startswith("2023-02-01T11:24:42")


@pytest.mark.parametrize("order", ["abt", "tba"])
def test_the_newest_ephemeris_is_screened_in_any_order_of_arrival(tmp_path, order):
    start, home = to_days(sky.START), tmp_path / "home"
    planned = [OURS.model_copy(update={"raan_deg": one}) for one in (20.0, 30.0)]
    for name, elements, lead in zip("ab", planned, (0.0, 0.5), strict=True):
        (tmp_path / name).write_text(oem_of(elements, start + 0.1 + lead, start + lead))
    times = start + np.array([0.05, 0.4, 1.0])
    others = [
        crossing(one, days, 200, 10 * j + k)
        for j, one in enumerate([OURS, *planned], 1)
        for k, days in enumerate(times)
    ]
    sky.write(tmp_path / "t", [OURS, *others])
    printed = "".join(skyledger("run", tmp_path / name, "--home", home).stdout for name in order)
    assert ("The ephemeris of 2018-001A waits" in printed) == (order == "abt")
    skyledger(
        "screen",
        "--home",
        home,
        "--start",
        "2018-01-01",
        "--days",
        1.2,
        "--object",
        90001,
        "--threshold-km",
        0.3,
    )
    found = {
        (row["object_ids"][1], row["orbit_sources"][0]) for row in export("conjunctions", home)
    }
    assert found == {("10", "element-set"), ("21", "ephemeris"), ("32", "ephemeris")}


def test_a_wrong_state_is_refused_by_its_line_and_the_rest_are_kept(tmp_path):
    lines = oem_of(OURS, to_days(sky.START), to_days(sky.START)).splitlines()
    time, x, rest = lines[100].split(" ", 2)
    lines[100], lines[200] = f"{time} {float(x) + 30} {rest}", lines[200].replace(".", ";")
    (tmp_path / "a").write_text("\n".join(lines))
    events = list(read_file(tmp_path / "a"))
    assert [one.source.rpartition(" ")[2] for one in events if isinstance(one, Reject)] == [
        "101",
        "201",
    ]
    assert sum(len(one.ephemeris.epochs) for one in events if not isinstance(one, Reject)) == 718


def test_an_sp3_file_waits_for_the_numbers_of_its_satellites(data, tmp_path):
    assert (
        "ingest.object_numbers"
        in skyledger("run", data / TOPEX, "--home", tmp_path, expect=3).stdout
    )
    skyledger(
        "run",
        "--retry-rejects",
        "--home",
        tmp_path,
        env={"SKYLEDGER_INGEST__OBJECT_NUMBERS": '{"L01": 22076}'},
    )
    assert [row["object_id"] for row in export("objects", tmp_path)] == ["22076"]


def test_one_pass_against_a_precise_orbit_shows_a_radars_biases(data, tmp_path):
    """The fixes are made from TOPEX's precise positions. One pass alone shows no bias to a fit."""
    table, sensor = (
        tables_in(data / TOPEX)[0],
        SURVEILLANCE_RADAR.model_copy(update={"latitude_deg": 60.0}),
    )
    sites_m, _, axes = station(sensor, table.days)
    local_m = np.matvec(axes, table.states[:, :3] - sites_m)
    ranges_m, best = (
        np.linalg.norm(local_m, axis=1),
        (local_m[:, 2] / np.linalg.norm(local_m, axis=1)).argmax(),
    )
    samples = [
        Sample(
            epoch=from_days(table.days[k]) + timedelta(seconds=ranges_m[k] / LIGHT_SPEED_M_S),
            azimuth_deg=np.degrees(np.arctan2(*local_m[k, :2])) % 360,
            elevation_deg=np.degrees(
                np.arcsin(local_m[k, 2] / ranges_m[k]) + 2 * sensor.angle_sigma_arcsec * ARCSEC_RAD
            ),
            range_m=ranges_m[k] + 2 * sensor.range_sigma_m,
        )
        for k in range(best - 5, best + 6)
    ]
    tracks = write_tracks(tmp_path / "a.tdm", [Track(track_id="A", sensor=sensor, samples=samples)])
    files = (
        tracks,
        data / "orbits/topex-1997.tle",
        "--sensors",
        write_sensors(tmp_path / "s.toml", [sensor]),
    )
    skyledger("run", *files, "--home", tmp_path / "home", env=COMPILED_FITS)
    assert export("biases", tmp_path / "home") == []
    env = COMPILED_FITS | {"SKYLEDGER_INGEST__OBJECT_NUMBERS": '{"L01": 22076}'}
    skyledger("run", data / TOPEX, "--home", tmp_path / "home", env=env)
    found = {row["kind"]: row["estimate"] for row in export("biases", tmp_path / "home")}
    assert found["range"] == pytest.approx(2 * sensor.range_sigma_m, rel=0.1)
    assert found["elevation"] == pytest.approx(2 * sensor.angle_sigma_arcsec, rel=0.1)
    assert abs(found["azimuth"]) < 0.1 * sensor.angle_sigma_arcsec
