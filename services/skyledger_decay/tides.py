"""The strength of the tide that the Sun and Moon raise on an orbit."""

TIDAL_RATE_S2 = 1.3e-13  # μ / r³ of the Moon and of the Sun, summed
