"""Fits orbits to tracks: measurement models, least squares, gating and the Orekit fits."""
