"""Simulates what a camera in orbit would detect, to help design a survey mission.

The method, and every section and equation number, is from Veuillez and Montel, "Space-based optical
detection sensitivity to orbital configuration, instrument and signal processing".

In the order that data flows:

- `mission` reads the mission file, whose keys `baseline.toml` describes.
- `population` makes the objects, and `platform` each observer's orbit and attitude.
- `visibility` finds which objects are in the field of which images.
- `radiometry` gives their signal and the noise, and `sightings` their SNR by each method.
- `covariance` says how well successive detections would fix an orbit.
- `study` runs all that for a mission and its sweeps, and makes the tables.
- `rendering` draws the frames of a few objects, for the real detector to try.
- `figures` and `report` write the results.
"""
