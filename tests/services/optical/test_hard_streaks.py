"""Streaks as observers get them, most on a real star field. The truth is what was drawn."""

import numpy as np
import pytest
from scipy import ndimage

from skyledger.imaging import psf
from skyledger_optical.detection import filters
from skyledger_optical.detection.frames import find_in_frame
from skyledger_optical.detection.series import centre_px, find_in_series
from skyledger_optical.detection.star_field import StarField
from skyledger_optical.settings import OpticalSettings
from tests.support.frames import add_streak, end_error_px, real_pixels

ENDS = np.array([[36.0, 72.0], [336.0, 297.0]])
LENGTH_PX = 375.0
EMPTY_SKY = np.random.default_rng(0).standard_normal((420, 420))
ACROSS = np.array([-0.6, 0.8])


@pytest.fixture
def field(data):
    return real_pixels(data / "images/dense-field.fits")[:420, :420]


def at(*shares):
    return ENDS[0] + np.outer(shares, ENDS[1] - ENDS[0])


def add_star(pixels, position, snr):
    return add_streak(pixels, np.array([position, position]), snr)


def add_dashes(pixels, parts, snr=40):
    for part in parts:
        pixels = add_streak(pixels, at(*part), snr)
    return pixels


def test_a_raw_colour_frame_gives_its_streak(field):
    pixels = add_streak(field, ENDS, 40)
    pixels *= np.tile([[0.55, 1.0], [1.0, 0.7]], (210, 210)).astype(np.float32)
    (found,) = find_in_frame(pixels)[0]
    assert end_error_px(found, ENDS) < 5


@pytest.mark.parametrize(("share", "snr"), [(0.4, 3000), (1.012, 150)])
def test_a_star_on_a_streak_or_at_its_end_does_not_move_it(field, share, snr):
    (found,) = find_in_frame(add_star(add_streak(field, ENDS, 120), at(share)[0], snr))[0]
    assert end_error_px(found, ENDS) < 2


def test_three_flared_stars_in_a_row_are_no_streak(field):
    for share in (0.5, 0.532, 0.564):
        field = add_streak(field, at(share, share + 0.012), 60, sigma_px=1.8)
    assert find_in_frame(field)[0] == []


def test_the_close_pairs_of_a_dense_field_are_no_streaks(data):
    pixels = add_streak(real_pixels(data / "images/dense-field.fits"), ENDS, 40)
    assert len(find_in_frame(pixels)[0]) == 1


def test_a_dashed_streak_is_one_object_with_its_period_and_doubtful_ends(field):
    """In the real field, stars hide the fourth dash and the fifth."""
    for sky in (field, EMPTY_SKY):
        (found,) = find_in_frame(add_dashes(sky, [(k / 6, k / 6 + 0.09) for k in range(6)]))[0]
        assert np.linalg.norm(centre_px(found) - at(0.5)) < 3 * found.along_sigma_px
        assert min(found.dark_px) > 0.06 * LENGTH_PX
    assert found.flash_period_px == pytest.approx(LENGTH_PX / 6, rel=0.03)


def test_a_flare_keeps_its_faint_parts_and_shows_in_the_light_curve(field):
    (found,) = find_in_frame(add_streak(add_streak(field, ENDS, 60), at(0.6, 0.8), 400))[0]
    assert end_error_px(found, ENDS) < 3
    curve = np.array(found.light_curve, float)[:: 1 if found.start_px < found.end_px else -1]
    bright, faint = (np.nanmedian(curve[part]) for part in (slice(62, 78), slice(5, 55)))
    assert bright / faint == pytest.approx(1 + 400 / 60 / 0.2**0.5, rel=0.2)


def test_strobes_beside_a_streak_mark_an_aircraft(field):
    pixels = add_streak(field, ENDS, 150)
    assert not find_in_frame(pixels)[0][0].aircraft
    for position in at(*np.linspace(0.05, 0.95, 7)) + 9 * ACROSS:
        pixels = add_star(pixels, position, 70)
    (found,) = find_in_frame(pixels)[0]
    assert found.aircraft


def test_the_streaks_of_a_train_are_found_side_by_side_and_in_line(field):
    beside, in_line = field, EMPTY_SKY
    for offset_px in (0, 9, 21):
        beside = add_streak(beside, ENDS + offset_px * ACROSS, 90)
    for share, snr in zip((0, 0.2, 0.43, 0.6, 0.86), (60, 90, 50, 75, 65), strict=True):
        in_line = add_streak(in_line, at(share, share + 0.12), snr)
    assert [len(find_in_frame(one)[0]) for one in (beside, in_line)] == [3, 5]


def test_a_faint_streak_along_half_a_row_is_found_among_row_offsets():
    random, ends = np.random.default_rng(3), np.array([[80.0, 200.3], [300.0, 200.3]])
    pixels = add_streak(random.standard_normal((400, 400)), ends, 17)
    offsets = random.normal(0, 0.5, (400, 1)).astype(np.float32)
    (found,) = find_in_frame(pixels + offsets)[0]
    assert end_error_px(found, ends) < 20


def test_a_geostationary_object_is_told_from_a_hot_pixel_of_a_fixed_camera():
    random, fields, still = np.random.default_rng(2), [], np.array([101.3, 88.6])
    stars = random.uniform(-40, 200, (50, 2))
    for k in range(7):
        image = random.standard_normal((200, 200))
        for position, flux in [*((np.add(star, (6 * k, 0)), 200) for star in stars), (still, 150)]:
            psf.draw(image, position, position, flux, 1.2)
        image[40:42, 150:152] += 40
        fields.append(StarField.of(image.astype(np.float32)))
    (found,) = find_in_series(fields, np.arange(7.0), [[]] * 7)
    assert len(found) >= 6
    assert max(np.linalg.norm(centre_px(one) - still) for one in found.values()) < 0.5


def test_stacking_reaches_the_matched_filter_on_an_object_that_smears():
    """The authority is Veuillez and Montel's eq. 26, which gives these frames an SNR of 11."""
    random, fields, step = np.random.default_rng(4), [], np.array([7.2, 5.4])
    for k in range(10):
        image, start = random.standard_normal((128, 128)), np.array([25, 35]) + k * step
        psf.draw(image, start, start + step, 11 / 10**0.5 / psf.norm(9.0, 1.2), 1.2)
        fields.append(StarField.of(image.astype(np.float32)))
    settings = OpticalSettings(stack_reach_px=90)
    (found,) = find_in_series(fields, np.arange(10.0), [[]] * 10, settings, exposure_s=1)
    assert found[4].snr * 10**0.5 == pytest.approx(11, abs=2)
    assert np.linalg.norm(centre_px(found[4]) - (25, 35) - 4.5 * step) < 2


def test_a_distant_pair_of_stars_on_its_line_does_not_lengthen_a_faint_streak():
    ends = at(0, 0.55)
    pixels = add_streak(EMPTY_SKY, ends, 20)
    for position in at(0.95, 0.965, 0.98):
        pixels = add_star(pixels, position, 12)
    (found,) = find_in_frame(pixels)[0]
    assert end_error_px(found, ends) < 15


def test_a_band_of_corrupt_rows_is_no_streak():
    """Its mean cross-section is Gaussian, as that of the band in `bright-row.fits` can be."""
    pixels, profile = EMPTY_SKY.copy(), 150 * np.exp(-(np.arange(-4, 5) ** 2) / 2 / 1.2**2)
    pixels[200:209] += profile[:, None] * np.random.default_rng(1).random((9, 420))
    assert find_in_frame(pixels)[0] == []


def test_the_frame_filters_agree_with_scipy():
    image = EMPTY_SKY[:90, :130].astype(np.float32)
    expected = ndimage.gaussian_filter(image, 1.7, truncate=3)
    assert filters.gaussian_filter(image, 1.7) == pytest.approx(expected, abs=1e-5)
    assert filters.box_mean(image, 19) == pytest.approx(ndimage.uniform_filter(image, 39), abs=1e-5)
    assert (filters.dilated(image > 2.5, 2) == ndimage.maximum_filter(image > 2.5, 5)).all()


def test_two_pairs_of_stars_in_line_are_no_dashed_streak(data):
    """Mirroring the real frame puts a copy of one of its pairs 60 pixels away."""
    pixels = real_pixels(data / "images/dense-field.fits")[-512:]
    assert find_in_frame(np.vstack([pixels, pixels[::-1]]))[0] == []
