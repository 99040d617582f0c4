"""Each TDM keyword that changes a value is applied as CCSDS 503.0-B-2 defines it, or is refused.

The expected values are worked from the definitions in the standard's table 3-3.
"""

from datetime import UTC, datetime

import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.time import Time

from skyledger.formats.sensors import Sensors
from skyledger.formats.text.decoding import Refusal
from skyledger_ingest.tracks import tracks_of_tdm
from tests.shared.formats.samples import RADAR

TAG = datetime(2024, 3, 14, 22, tzinfo=UTC)
LIGHT_MS_M = 299_792.458  # how far light goes in a millisecond
RANGE = f"RANGE = 2024-03-14T22:00:00 {10 * LIGHT_MS_M / 1e3}"
ANGLES = "ANGLE_1 = 2024-03-14T22:00:00 359.5; ANGLE_2 = 2024-03-14T22:00:00 20"
DOPPLER = "DOPPLER_INTEGRATED = 2024-03-14T22:00:00 1.5"
RADEC = "ANGLE_TYPE = RADEC; REFERENCE_FRAME = ICRF"


def read(metadata, data, **convention):
    """Return the tracks and the refusals of a segment, whose lines are given between semicolons."""
    text = f"META_START; TIME_SYSTEM = UTC; {metadata}; META_STOP; DATA_START; {data}; DATA_STOP"
    sensors = Sensors({"R": RADAR.model_copy(update=convention)}, "R")
    items = list(tracks_of_tdm("CCSDS_TDM_VERS = 2.0\n" + text.replace("; ", "\n"), sensors))
    refusals = [item for item in items if isinstance(item, Refusal)]
    return [item[1] for item in items if item not in refusals], refusals


@pytest.mark.parametrize(
    ("metadata", "range_ms", "reception_ms"),
    [
        ("PATH = 1,2,1; TIMETAG_REF = TRANSMIT", 10, 20),
        ("PATH = 2,1; TIMETAG_REF = TRANSMIT", 10, 10),
        ("PATH = 1,2,1; TRANSMIT_DELAY_1 = 0.002", 9, 0),
        ("PATH = 1,2,1; RECEIVE_DELAY_1 = 0.002", 9, -2),
        ("PATH = 1,2,1; RECEIVE_DELAY_2 = 2e-5; TRANSMIT_DELAY_2 = 2e-5", 9.98, 0),
        ("PATH = 2,1; TRANSMIT_DELAY_2 = 0.002; TRANSMIT_DELAY_1 = 0.005", 8, 0),
        ("TIMETAG_REF = TRANSMIT; TRANSMIT_DELAY_1 = 0.002; RECEIVE_DELAY_1 = 0.004", 7, 16),
        ("CORRECTION_RANGE = 299.792458; CORRECTIONS_APPLIED = no", 11, 0),
        ("CORRECTION_RANGE = 299.792458; CORRECTIONS_APPLIED = YES", 10, 0),
        ("INTEGRATION_INTERVAL = 2; INTEGRATION_REF = START", 10, 1000),
        ("RANGE_MODULUS = 0; CORRECTION_RECEIVE = 0.0; TRANSMIT_BAND = S; OPERATOR = A", 10, 0),
        ("RANGE_MODULUS = 2.0e+23", 10, 0),
    ],
)
def test_a_keyword_is_applied_to_a_range_and_its_time(metadata, range_ms, reception_ms):
    (track,), refusals = read(metadata, RANGE)
    (sample,) = track.samples
    assert not refusals
    assert sample.range_m == pytest.approx(range_ms * LIGHT_MS_M, abs=1e-6)
    assert (sample.epoch - TAG).total_seconds() == reception_ms / 1e3


@pytest.mark.parametrize(
    ("metadata", "data"),
    [
        ("MODE = SINGLE_DIFF; PATH_1 = 2,1; PATH_2 = 2,3", RANGE),
        ("PATH_1 = 2,1", RANGE),
        ("RANGE_MODULUS = 32768", RANGE),
        ("RANGE_MODE = ONE_WAY; PATH = 1,2,1", RANGE),
        ("TRANSMIT_DELAY_1 = -1", RANGE),
        ("RECEIVE_DELAY_2 = 0.03", RANGE),
        ("TRANSMIT_DELAY = 0.001", RANGE),
        ("CORRECTION_RANGE = 2", RANGE),
        ("CORRECTION_TIMETAG = 2", RANGE),
        ("TIMETAG_REF = BOUNCE", RANGE),
        ("TIMETAG_REF = TRANSMIT", DOPPLER),
        ("INTEGRATION_REF = END", DOPPLER),
        (f"CORRECTION_ABERRATION_YEARLY = 0.0057; CORRECTIONS_APPLIED = NO; {RADEC}", ANGLES),
        (f"CORRECTION_ABERRATION_DIURNAL = 1e-4; CORRECTIONS_APPLIED = NO; {RADEC}", ANGLES),
        (f"CORRECTION_RECEIVE = -0.1; CORRECTIONS_APPLIED = NO; {RADEC}", ANGLES),
        ("REFERENCE_FRAME = ITRF2000; ANGLE_TYPE = RADEC", ANGLES),
    ],
)
def test_a_keyword_that_cannot_be_applied_refuses_its_segment_by_name(metadata, data):
    tracks, (refusal,) = read(metadata, data)
    assert not tracks
    assert metadata.split()[0] in refusal.reason
    assert all(line in refusal.payload for line in f"{metadata}; {data}".split("; "))


def test_a_clock_bias_refuses_its_segment_unless_it_is_zero():
    assert not read("PATH = 1,2,1", f"{RANGE}; CLOCK_BIAS = 2024-03-14T22:00:00 0.0e0")[1]
    tracks, (refusal,) = read("PATH = 1,2,1", f"{RANGE}; CLOCK_BIAS = 2024-03-14T22:00:00 0.01")
    assert (tracks, refusal.reason.split()[0]) == ([], "CLOCK_BIAS")


def test_a_one_way_path_is_not_halved_for_a_round_trip_sensor():
    tracks, (refusal,) = read("PATH = 2,1", RANGE, range="round-trip")
    assert (tracks, refusal.reason.split()[0]) == ([], "PATH")


def test_a_sample_without_a_range_takes_the_light_time_of_one_nearby():
    late = DOPPLER.replace("22:00:00", "22:05:00")
    metadata = "TIMETAG_REF = TRANSMIT; INTEGRATION_INTERVAL = 2; INTEGRATION_REF = END"
    (track,), (refusal,) = read(metadata, f"{RANGE}; {DOPPLER}; {late}")
    assert [(one.epoch - TAG).total_seconds() for one in track.samples] == [-0.98, 0.02]
    assert (refusal.payload, refusal.reason.split()[0]) == (late, "TIMETAG_REF")


def test_angles_that_are_corrected_for_aberration_are_not_corrected_again():
    metadata = f"{RADEC}; CORRECTION_ABERRATION_YEARLY = 0.0057; CORRECTIONS_APPLIED = YES"
    assert read(RADEC, ANGLES)[0][0].sensor.angles == "astrometric"
    assert read(metadata, ANGLES)[0][0].sensor.angles == "apparent"


def test_a_corrected_angle_wraps_round():
    (track,), _ = read(f"{RADEC}; CORRECTION_ANGLE_1 = 1; CORRECTIONS_APPLIED = NO", ANGLES)
    assert track.samples[0].right_ascension_deg == 0.5


@pytest.mark.parametrize(("frame", "low", "high"), [("MOD_EARTH", 0, 0.1), ("TOD_EARTH", 1, 12)])
def test_frames_of_date_agree_with_astropys_precession_but_for_nutation(frame, low, high):
    (track,), _ = read(f"ANGLE_TYPE = RADEC; REFERENCE_FRAME = {frame}", ANGLES)
    (sample,) = track.samples
    ours = SkyCoord(sample.right_ascension_deg, sample.declination_deg, unit="deg")
    theirs = SkyCoord(359.5, 20, unit="deg", frame=FK5(equinox=Time(TAG))).icrs
    assert low <= ours.separation(theirs).arcsec < high
