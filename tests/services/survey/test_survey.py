"""Checks the survey against brute force, Orekit, Astropy and Veuillez and Montel's findings."""

import csv

import numpy as np
import pytest
from astropy import units
from astropy.modeling.models import BlackBody
from scipy.optimize import least_squares

from skyledger.imaging.sensitivity import optimal_sigmas
from skyledger_survey import radiometry
from skyledger_survey.covariance import _pixel_axes
from skyledger_survey.mission import BASELINE, Mission, Observer, read_mission
from skyledger_survey.platform import Platform
from skyledger_survey.population import population_of
from skyledger_survey.sightings import Sightings
from skyledger_survey.study import Study
from skyledger_survey.visibility import in_field, states_of
from tests.support.command import skyledger
from tests.support.survey import brute_force


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"camera": "small", "yaw_deg": 90, "pitch_deg": 20},
        {"pitch_deg": -80, "yaw_deg": -140, "image_every_s": 11, "camera": {"diameter_mm": 8}},
        {
            "altitude_km": 20_000,
            "inclination_deg": 55,
            "beta_deg": 10,
            "pitch_deg": -70,
            "camera": "small",
        },
    ],
)
def test_the_fast_search_finds_exactly_what_brute_force_finds(data, changes):
    source = {"catalogue": data / "catalogue/full-2023-10-10.3le", "smallest_size_m": 0.1}
    mission = Mission(days=0.1, population=source, observers=[changes])
    elements, platform = (
        population_of(mission).elements[::5],
        Platform.of(mission.observers[0], mission),
    )
    expected = brute_force(elements, platform, range(platform.images))
    assert len(expected) > 20
    assert in_field(elements, platform).tolist() == expected


def test_two_body_motion_agrees_with_orekit(orekit):
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import KeplerianOrbit, PositionAngleType
    from org.orekit.time import AbsoluteDate

    a, e, i, node, perigee, anomaly = row = [2.4e7, 0.72, 1.1, 4.0, 2.0, 0.3]
    orbit = KeplerianOrbit(
        a,
        e,
        i,
        perigee,
        node,
        anomaly,
        PositionAngleType.MEAN,
        FramesFactory.getGCRF(),
        AbsoluteDate(),
        3.986004415e14,
    )
    theirs = orbit.shiftedBy(50_000.0).getPVCoordinates()
    expected = [*theirs.getPosition().toArray(), *theirs.getVelocity().toArray()]
    assert states_of(np.array([row]), np.array([50_000.0]))[0] == pytest.approx(expected, abs=0.01)


def test_the_lambertian_sphere_agrees_with_numerical_integration():
    points = np.random.default_rng(0).standard_normal((2_000_000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    for phase in (0, 1, 2):
        cosines = np.maximum(points[:, :2] @ [[1, np.cos(phase)], [0, np.sin(phase)]], 0)
        share = 0.1 / np.pi * cosines.prod(axis=1).mean() * 4 * np.pi * 0.25**2 / 1e3**2
        assert radiometry.reflected_share(0.5, 1e3, phase, 0.1) == pytest.approx(share, rel=0.005)


@pytest.mark.parametrize("star", [radiometry.SUN, radiometry.VEGA])
def test_photon_fluxes_agree_with_astropys_black_body(star):
    body, microns = (
        BlackBody(star[1] * units.K, scale=1 * units.Unit("erg / (cm2 s AA sr)")),
        np.linspace(0.4, 0.8, 401),
    )
    photons = (
        star[0] * (body(microns * units.um) / body(0.55 * units.um)).value * microns * 5.034117e18
    )
    assert radiometry.photon_flux(star, 0.6, 0.4) == pytest.approx(
        np.trapezoid(photons, microns), rel=1e-4
    )


def test_the_platform_has_its_beta_angle_and_the_cameras_their_fields():
    mission = Mission()
    platform = Platform.of(mission.observers[0], mission)
    assert np.degrees(np.arcsin(platform.plane[2] @ platform.sun)) == pytest.approx(70)
    assert np.degrees(np.arccos(platform.plane[2, 2])) == pytest.approx(97.8, abs=0.05)
    fields = [
        np.degrees(2 * Observer(camera=name).camera.half_field_rad) for name in ("large", "small")
    ]
    assert fields == pytest.approx([5, 12.5], abs=0.1)


def test_the_commented_baseline_is_the_default():
    assert read_mission(BASELINE).model_copy(update={"sweeps": ()}) == Mission()


@pytest.fixture(scope="module")
def study():
    sweeps = [{"observers.pitch_deg": [-5, 15]}, {"observers.camera": ["large", "small"]}]
    return Study.of(Mission(population={"smallest_size_m": 0.05}, sweeps=sweeps))


def test_the_findings_of_veuillez_and_montel_hold(study):
    tables = study.tables()
    found = {row["method"]: row["detections"] for row in tables["methods"]}
    distinct = {row["method"]: row["distinct_objects"] for row in tables["methods"]}
    assert distinct["summation"] > 8 * max(distinct["threshold"], distinct["max-median"])
    assert found["max-median"] <= found["max"]
    peak = max(tables["by-argument-of-latitude"], key=lambda row: row["summation"])
    assert 45 <= peak["from_argument_deg"] % 180 < 90
    by_distance = [row["summation"] for row in tables["by-distance"]]
    assert 1 < np.argmax(by_distance) < len(by_distance) - 2
    (down, up), (large, small) = study.sweeps
    assert down["detections"] == large["detections"] == found["summation"] > up["detections"]
    assert small["detections"] < large["detections"]


def test_the_covariance_agrees_with_fits_to_noisy_directions(study):
    sightings, random = study.observers[0], np.random.default_rng(0)
    best = min(
        (one for _, one in study.accuracies if one.centroid == "optimal"),
        key=lambda one: one.along_km,
    )
    detected = sightings.detected["summation"]
    rows = detected.where(
        (detected.objects == best.object)
        & (
            abs(detected.images - best.first_image - (best.detections - 1) / 2)
            < best.detections / 2
        )
    )
    true, seconds = study.population.elements[best.object], rows.images * 30.0
    signal, length, sigma = sightings.frame_signal(rows, 10)
    weights = (
        _pixel_axes(sightings, study.population, rows)
        / np.column_stack(optimal_sigmas(signal * 10**0.5, length, sigma))[..., None]
    )
    positions_m, middle = (
        states_of(np.tile(true, (len(seconds), 1)), seconds)[:, :3],
        len(seconds) // 2,
    )

    def moved(change):
        return (
            states_of(np.tile(true + change * [1e3, *[1e-4] * 5], (len(seconds), 1)), seconds)[
                :, :3
            ]
            - positions_m
        )

    errors = []
    for _ in range(60):
        noise = 0.01 * random.standard_normal((len(seconds), 2))
        fit = least_squares(
            lambda x, n=noise: (np.einsum("nij,nj->ni", weights, moved(x - 1)) - n).ravel(),
            np.ones(6),
            diff_step=1e-4,
            method="lm",
        )
        errors.append(100 * np.linalg.norm(moved(fit.x - 1)[middle]) / 1e3)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(np.linalg.norm(best[4:7]), rel=0.25)


def test_the_schedule_limits_the_images_and_the_shadow_hides_objects(study):
    half = Mission(observers=[{"imaging_between_deg": (300, 120), "beta_deg": 0}])
    seen = Sightings.of(Platform.of(half.observers[0], half), study.population, half)
    assert seen.images == pytest.approx(1440, rel=0.04)
    states = states_of(study.population.elements[seen.lit.objects], seen.lit.images * 30.0)[:, :3]
    behind = states[states @ seen.platform.sun < 0]
    assert 6.378e6 < np.linalg.norm(np.cross(behind, seen.platform.sun), axis=1).min() < 6.39e6


def test_the_command_writes_a_report_and_tries_the_real_pipeline(tmp_path):
    (tmp_path / "m.toml").write_text(
        "days = 0.3\nthreshold_snr = 25\n[population]\nsmallest_size_m = 0.1\n"
        "[pipeline]\nobjects = 1\n"
        '[[observers]]\nname = "<b>"\n[[observers]]\nphase_deg = 180\n'
        '[[sweeps]]\n"observers.camera.f_number" = [1.4, 2]'
    )
    skyledger("survey", tmp_path / "m.toml", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") >= 8
    assert "<b>" not in page
    assert "http" not in page.replace("base64", " ").split("<figure>")[0]
    with (tmp_path / "pipeline.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["images_found_of_3"], row["false_objects"]) == ("3", "0")
    assert float(row["achieved_arcsec"]) < 6


def test_a_population_table_keeps_its_valid_rows(tmp_path):
    head = "diameter_m;semi_major_axis_km;eccentricity;inclination_deg;"
    head += "raan_deg;argument_of_perigee_deg;mean_anomaly_deg"
    (tmp_path / "t.csv").write_text(f"{head}\n0,5;7000;0;98;0;0;0\n0,5;700;0;98;0;0;0\n")
    (tmp_path / "m.toml").write_text('days = 0.01\npopulation.table = "t.csv"')
    result = skyledger("survey", tmp_path / "m.toml", "--out", tmp_path, expect=3)
    assert "t.csv, line 3: it needs a perigee above the ground" in result.stderr
    assert "<p>1 objects" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[observers]]\npitch_deg = 100", "observers.1.pitch_deg must be from -90 to 90, not 100"),
        ("[[observers]]\nbeta_deg = 88", "beta_deg must be from -82."),
        ("[physics]\nalbedo = 0.2", "there is no key physics.albedo"),
        ('[[sweeps]]\n"observers.camera.pixels" = [4]', "pixels must be from 32 to 50000"),
        ('[[sweeps]]\n"observer.pitch_deg" = [4]', "there is no key observer.pitch_deg"),
    ],
)
def test_a_wrong_mission_names_the_key_and_its_range(tmp_path, text, message):
    (tmp_path / "m.toml").write_text(text)
    assert message in skyledger("survey", tmp_path / "m.toml", "--out", tmp_path, expect=2).stderr
