"""Observations: CCSDS Tracking Data Messages, IOD and MPC lines, and plain tables."""
