"""What two or more Skyledger services need: events, astrodynamics, formats and the runtime."""
