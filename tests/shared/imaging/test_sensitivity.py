"""Veuillez and Montel's equations, against numerical integration and Monte Carlo."""

import numpy as np
import pytest

from skyledger.imaging import psf, sensitivity
from skyledger_optical.detection import centroids
from skyledger_optical.detection.background import point_filter

SIGMA, SIZE, RUNS = 1.2, 61, 1200
CENTRE = np.array([30.0, 30.0])


def streak(length, angle=0.0, flux=1.0):
    image, half = np.zeros((SIZE, SIZE)), length / 2 * np.array([np.cos(angle), np.sin(angle)])
    psf.draw(image, CENTRE - half, CENTRE + half, flux, SIGMA)
    return image


@pytest.mark.parametrize("length", [0, 1, 7, 40])
def test_the_closed_forms_agree_with_numerical_integration(length):
    step = 0.05
    y, x = np.mgrid[-8:8:step, -30:30:step]
    points = np.linspace(-0.5, 0.5, 201)[1::2] * length
    shape = sum(np.exp(-((x - p) ** 2 + y**2) / (2 * SIGMA**2)) for p in points) / (
        200 * np.pi * SIGMA**2
    )
    assert psf.dynamic_psf(x, y, length, SIGMA) == pytest.approx(shape, abs=0.005 * shape.max())
    norms = [np.linalg.norm(one) * step for one in (shape, *np.gradient(shape, step)[::-1])]
    assert [psf.norm(length, SIGMA), *psf.gradient_norms(length, SIGMA)] == pytest.approx(
        norms, rel=0.005
    )


def test_the_linear_methods_reach_equations_16_22_and_26():
    random, length, flux, frames = np.random.default_rng(0), 12, 60, 9
    shape = streak(length, 0.5)
    images = flux * shape + random.standard_normal((RUNS, SIZE, SIZE))
    peak, matched = images[:, 30, 30], np.tensordot(images, shape)
    assert peak.mean() / peak.std() == pytest.approx(
        sensitivity.threshold_snr(flux, length, SIGMA), rel=0.1
    )
    assert matched.mean() / matched.std() == pytest.approx(
        sensitivity.matched_snr(flux, length, SIGMA), rel=0.1
    )
    stacks = 10 * frames * streak(0) + random.standard_normal((frames, RUNS // 2, SIZE, SIZE)).sum(
        axis=0
    )
    summed = np.array([point_filter(one, SIGMA)[30, 30] for one in stacks])
    assert summed.mean() / summed.std() == pytest.approx(
        sensitivity.matched_snr(10, 0, SIGMA, frames), rel=0.1
    )


@pytest.mark.parametrize(
    ("centroid", "formula"),
    [
        (centroids.classical, sensitivity.classical_sigmas),
        (centroids.optimal, sensitivity.optimal_sigmas),
    ],
)
def test_the_centroids_scatter_as_equations_31_32_38_and_39_say(centroid, formula):
    random, length, flux, angle = np.random.default_rng(1), 20, 400, 0.4
    shape, usable = streak(length, angle, flux), np.ones((SIZE, SIZE), bool)
    found = [
        centroid(shape + random.standard_normal(shape.shape), usable, CENTRE, angle, length, SIGMA)
        for _ in range(600)
    ]
    scatter = np.std(
        [centroids.axes_at(angle) @ (one.position_px - CENTRE) for one in found], axis=0
    )
    assert scatter == pytest.approx(formula(flux, length, SIGMA), rel=0.1)
    assert scatter == pytest.approx(np.mean([one.sigmas_px for one in found], axis=0), rel=0.1)


def test_max_and_max_median_respond_as_in_figure_2():
    noise = np.random.default_rng(2).standard_normal((5, 200_000))
    for level in (0.5, 2, 6):
        lit = noise + np.eye(5)[:, :1] * level
        rise, median = (
            np.mean(statistic(lit, axis=0) - statistic(noise, axis=0))
            for statistic in (np.max, np.median)
        )
        assert sensitivity.max_response(level, 5) == pytest.approx(rise, abs=0.01)
        assert sensitivity.max_response(level, 5, less_median=True) == pytest.approx(
            rise - median, abs=0.01
        )
    assert sensitivity.max_response(2, 5) == pytest.approx(1, abs=0.1)  # Their footnote 7.


def test_equation_27_is_near_the_best_frame_time():
    times = np.geomspace(1e-3, 1, 400)
    snr = sensitivity.matched_snr(times / np.sqrt(6 + 200 * times), 150 * times, 0.8) / np.sqrt(
        times
    )
    assert np.interp(sensitivity.best_frame_s(6, 200, 150, 0.8), times, snr) > 0.98 * snr.max()
