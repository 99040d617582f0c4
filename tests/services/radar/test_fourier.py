"""The antennas' Fourier transform agrees with SciPy's."""

import numpy as np
import pytest
import scipy.fft

from skyledger_radar.detection.fourier import empty_samples, fourier_transform


@pytest.mark.parametrize(
    ("size", "antennas", "first", "channels"),
    [(8192, 32, 2000, 4161), (1024, 3, 0, 1024), (3072, 30, 1, 3071), (63 * 1024, 5, 60_000, 65)],
)
def test_the_channels_are_scipys_to_single_precision(size, antennas, first, channels):
    voltages = np.random.default_rng(1).standard_normal((size, 2 * antennas)).view(complex)
    samples, spectra = empty_samples(size, antennas), np.empty((channels, antennas), np.complex64)
    samples[:, :antennas] = voltages
    fourier_transform(spectra, samples, first)
    expected = scipy.fft.fft(voltages, axis=0)[first : first + channels]
    assert np.abs(spectra - expected).max() < 3e-6 * expected.std()
