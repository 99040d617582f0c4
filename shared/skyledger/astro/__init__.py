"""Astrodynamics. SI units inside; times are UTC days since 1970 unless they are datetimes."""
