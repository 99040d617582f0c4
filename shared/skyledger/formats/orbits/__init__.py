"""Orbits and re-entries, as CCSDS OPM, OEM and RDM messages."""
