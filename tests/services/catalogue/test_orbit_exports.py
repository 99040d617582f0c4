"""Fitted orbits and tracks in the standard formats, read back by Orekit."""

import numpy as np
import pytest

from skyledger.astro.time import from_days
from skyledger.events import Sample, Track
from skyledger.formats.sensors import write_sensors
from skyledger.formats.tracking.tdm import write_tdm
from skyledger_demo.campaign import write_tracks
from skyledger_demo.radar import RADAR
from skyledger_demo.tracklets import FIRST_DUSK, TELESCOPE, observe
from tests.shared.formats.csv_exports import assert_csv_matches_json_lines
from tests.support.command import export, skyledger
from tests.support.high_orbits import high_orbits
from tests.support.tracking import COMPILED_FITS, tracks_in

LATER = FIRST_DUSK + 2.9
pytestmark = pytest.mark.usefixtures("orekit")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("orbits")
    seen = observe(high_orbits(3)[-2:], 3, np.random.default_rng(5))
    tracks = write_tracks(folder / "in.tdm", (track for _, track in seen))
    sensors = write_sensors(folder / "sensors.toml", [TELESCOPE])
    skyledger("run", tracks, "--sensors", sensors, "--home", folder / "home", env=COMPILED_FITS)
    return folder / "home"


def saved(home, kind, form, *arguments):
    path = home.parent / f"out.{form}"
    path.write_text(skyledger("export", kind, "--home", home, "--format", form, *arguments).stdout)
    return path


def parsed(path, message):
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder

    return getattr(ParserBuilder(), f"build{message}Parser")().parseMessage(DataSource(str(path)))


def predicted(home, object_id):
    (row,) = export("objects", home, "--object", object_id, "--at", from_days(LATER).isoformat())
    return row


def position_by(propagator):
    from org.orekit.frames import FramesFactory

    from tests.support.orekit_models import absolute

    return np.array(propagator.getPosition(absolute(LATER), FramesFactory.getGCRF()).toArray())


@pytest.mark.parametrize("form", ["opm", "opm-xml"])
def test_orekit_reads_an_opm_with_its_covariance(home, form):
    at = from_days(LATER).isoformat()
    message = parsed(
        saved(home, "objects", form, "--object", "SL-1", "--at", at),
        "Ndm" if "xml" in form else "Opm",
    )
    opm = message.getConstituents().get(0) if "xml" in form else message
    row = predicted(home, "SL-1")
    assert list(opm.getPVCoordinates().getPosition().toArray()) == pytest.approx(
        row["position_m"], abs=0.01
    )
    covariance = np.array(opm.getData().getCovarianceBlock().getCovarianceMatrix().getData())
    assert covariance[:3, :3] == pytest.approx(np.array(row["position_covariance_m2"]), rel=1e-6)


@pytest.mark.parametrize("object_id", ["SL-1", "SL-2"])
def test_orekit_interpolates_an_oem_to_a_metre(home, object_id):
    oem = parsed(saved(home, "objects", "oem", "--object", object_id), "Oem")
    (satellite,) = oem.getSatellites().values()
    error_m = position_by(satellite.getPropagator()) - predicted(home, object_id)["position_m"]
    assert np.linalg.norm(error_m) < 1.0


@pytest.mark.parametrize("object_id", ["SL-1", "SL-2"])
def test_a_fitted_tle_follows_the_orbit_as_well_as_orekits_own_fit(home, object_id):
    """SGP4's short-period terms ignore eccentricity, so a transfer orbit stays 7 km out."""
    from java.util import ArrayList
    from org.orekit.orbits import PositionAngleType
    from org.orekit.propagation import conversion
    from org.orekit.propagation.analytical.tle import TLE, TLEPropagator, generation

    name, *lines = saved(home, "objects", "tle", "--object", object_id).read_text().splitlines()
    assert "SL-00000" in name
    oem = parsed(saved(home, "objects", "oem", "--object", object_id, "--days", 2), "Oem")
    (satellite,) = oem.getSatellites().values()
    ours, truth = TLE(*lines), satellite.getPropagator()
    states = [truth.propagate(ours.getDate().shiftedBy(s)) for s in np.linspace(1, 170_000, 80)]
    algorithm = generation.FixedPointTleGenerationAlgorithm()
    builder = conversion.TLEPropagatorBuilder(ours, PositionAngleType.MEAN, 1.0, algorithm)
    converter = conversion.FiniteDifferencePropagatorConverter(builder, 1e-3, 1000)

    def rms_m(sgp4):
        errors_m = (
            s.getPosition().distance(sgp4.getPosition(s.getDate(), s.getFrame())) for s in states
        )
        return np.sqrt(np.mean(np.square(list(errors_m))))

    theirs = converter.convert(ArrayList(states), True)
    assert rms_m(TLEPropagator.selectExtrapolator(ours)) < min(1.1 * rms_m(theirs) + 100, 10_000)


def test_tracks_as_tdm_are_read_by_orekit_and_come_back_unchanged(home):
    path, sensors = saved(home, "tracks", "tdm"), home.parent / "sensors.toml"
    assert parsed(path, "Tdm").getSegments().size() == 18
    keys = [{track.key for track in tracks_in(p, sensors)} for p in (path, home.parent / "in.tdm")]
    assert keys[0] == keys[1]


def test_orekit_reads_a_bistatic_radars_ranges_and_doppler(tmp_path):
    measured = {
        "azimuth_deg": 181.5,
        "elevation_deg": 70.25,
        "range_m": 8e5,
        "range_rate_m_s": -4e3,
    }
    track = Track(track_id="A", sensor=RADAR, samples=(Sample(epoch=from_days(LATER), **measured),))
    (path := tmp_path / "a.tdm").write_text("".join(write_tdm([(track, "7")], from_days(LATER))))
    (segment,) = parsed(path, "Tdm").getSegments()
    assert list(segment.getMetadata().getPath()) == [3, 2, 1]
    theirs = {o.getType().name(): o.getMeasurement() for o in segment.getData().getObservations()}
    angles = {"ANGLE_1": np.radians(181.5), "ANGLE_2": np.radians(70.25)}
    assert theirs == pytest.approx(angles | {"RANGE": 16e5, "DOPPLER_INSTANTANEOUS": -8e3})


@pytest.mark.parametrize("kind", ["objects", "tracks"])
def test_pythons_csv_reads_what_json_lines_hold(home, kind):
    assert_csv_matches_json_lines(home, kind)


def test_an_unknown_object_is_named_in_the_error(home):
    assert "no object SL-000009" in skyledger("explain", "SL-9", "--home", home, expect=2).stderr
