"""Signal and noise in electrons, by section 4 and appendix B of Veuillez and Montel."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.constants import Boltzmann, Planck

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, LIGHT_SPEED_M_S
from skyledger.imaging.psf import Numbers

from .mission import Camera, Physics

SUN = (1850.0, 5777.0)
"""The Sun's flux at 0.55 µm in W/m²/µm, and its temperature in kelvins (Table 1)."""
VEGA = (35.5e-9, 9600.0)
"""The same for Vega, which defines magnitude zero (Table 1)."""
_REFERENCE_UM = 0.55
"""The wavelength of those fluxes."""
_REFERENCE_PIXEL_UM = 3.5
"""The pixel size for which the read noise is stated (Table 1)."""
_QUADRATURE_NODES = 8
"""Gauss-Legendre nodes over the band. The tests hold the result to Astropy's within 0.01 %."""
_MIN_WAVELENGTH_UM = 0.05
"""Keeps a very wide band at positive wavelengths. Neither star gives much light below it."""


def photon_flux(star: tuple[float, float], wavelength_um: float, bandwidth_um: float) -> float:
    """Returns a black body's photons a second on a square metre, in the band (eqs. 43 to 46).

    We integrate over the band. Veuillez and Montel take its middle, which is 8 % high for the Sun.
    """
    (flux, kelvins), (nodes, weights) = star, np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    microns = np.maximum(wavelength_um + nodes * bandwidth_um / 2, _MIN_WAVELENGTH_UM)
    scale_um = 1e6 * Planck * LIGHT_SPEED_M_S / (Boltzmann * kelvins)
    planck = (
        (_REFERENCE_UM / microns) ** 5
        * math.expm1(scale_um / _REFERENCE_UM)
        / np.expm1(scale_um / microns)
    )
    photons = flux * planck * microns * 1e-6 / (Planck * LIGHT_SPEED_M_S)
    return float(photons @ weights * bandwidth_um / 2)


def reflected_share(
    size_m: Numbers, range_m: Numbers, phase_rad: Numbers, reflectance: float
) -> Floats:
    """Returns the share of the Sun's flux that a Lambertian sphere sends the observer (eq. 11)."""
    phase = np.sin(phase_rad) + (math.pi - phase_rad) * np.cos(phase_rad)
    return np.asarray(2 / (3 * math.pi) * reflectance * (size_m / 2 / range_m) ** 2 * phase)


@dataclass(frozen=True)
class Instrument:
    """A camera under a given sky, with its noise and its response to an object."""

    camera: Camera
    physics: Physics

    def _electrons_per_s(self, star: tuple[float, float]) -> float:
        area_m2 = math.pi * (self.camera.diameter_mm / 2e3) ** 2
        return (
            self.camera.quantum_efficiency
            * area_m2
            * photon_flux(star, self.physics.wavelength_um, self.physics.bandwidth_um)
        )

    @property
    def fixed_variance(self) -> float:
        """A pixel's variance from read noise, in electrons squared (eq. 3)."""
        return (self.camera.read_noise_e * self.camera.pixel_um / _REFERENCE_PIXEL_UM) ** 2

    @property
    def variance_per_s(self) -> float:
        """A pixel's variance from each second of dark signal and stray light (eqs. 4 to 8)."""
        stray = self._electrons_per_s(VEGA) * 10 ** (-self.physics.stray_magnitude / 2.5)
        return float(
            self.camera.dark_e_per_s_um2 * self.camera.pixel_um**2
            + stray * (self.camera.pixel_rad / ARCSEC_RAD) ** 2
        )

    def signal(
        self, size_m: Numbers, range_m: Numbers, phase_rad: Numbers, seconds: float
    ) -> Floats:
        """Returns all of an object's light in a frame, over one pixel's noise (eqs. 10 and 12)."""
        electrons = self._electrons_per_s(SUN) * reflected_share(
            size_m, range_m, phase_rad, self.physics.reflectance
        )
        return electrons * (
            seconds / math.sqrt(self.fixed_variance + self.variance_per_s * seconds)
        )
