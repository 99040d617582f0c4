"""Moves an orbit through time: SGP4, the force models and the two propagators."""
