"""The strength of the lunisolar perturbation, for estimates of how far it can move an orbit."""

LUNISOLAR_TIDE_PER_S2 = 1.3e-13
"""The sum of μ / r³ for the Moon (8.6e-14 s⁻²) and the Sun (4.0e-14 s⁻²) at their mean distances,
rounded up."""
