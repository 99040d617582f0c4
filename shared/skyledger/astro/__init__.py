"""Basic astrodynamics: constants, time, frames, orbital elements and the space environment.

Units are SI unless a name says otherwise. Here and in the packages built on this one, a time that
is a float (`days`, `epoch`, `start`, `end`) counts UTC days since 1970.

- `constants`, `time` and `data`: physical constants, that count of days, and the data folder.
- `arrays` and `vectors`: array types, the `compiled` decorator, and three-vector algebra.
- `compile_cache`: the cache of compiled code on disk, which processes share.
- `earth_orientation`: the IERS's table of the pole and UT1, and how far leap seconds are known.
- `frames`: rotations between GCRF, ITRF and TEME, and the motion of a ground station.
- `apsides`, `ellipse` and `elements`: Keplerian geometry and equinoctial elements.
- `element_columns`: a sequence of element sets that also gives their numbers as arrays.
- `lambert`: the orbit that joins two positions in a given time.
- `refraction`: how far the atmosphere raises an elevation.
- `sun_moon`: the positions of the Sun and Moon.
- `space_weather` and `weather_forecast`: the solar flux and Ap that drive the atmosphere.
"""
