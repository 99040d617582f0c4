"""Writes a track's angles as IOD lines, so that an observer can report them.

`iod` lists the columns. Right ascension and declination are written in angle format 2 with the
epoch code of J2000, and azimuth and elevation in format 5.
"""

import math
import re
from collections.abc import Iterator
from datetime import timedelta

from skyledger.events import Sample, Sensor, Track

from ..element_sets.tle import format_catalogue_number, short_designator

_UNKNOWN_OBJECT = 99_999
"""The catalogue number that observers give to an object that they could not name."""
_MIN_TIME_SIGMA_S = 3e-4
"""The standard deviation of rounding to the format's millisecond, 1 ms / √12."""
_MIN_ANGLE_SIGMA_ARCSEC = 0.3
"""The standard deviation of rounding to its 0.001 minute of right ascension, 0.9″ / √12."""
_UNCERTAINTIES = {f"{m}{x}": float(f"{m}e{x - 8}") for x in range(10) for m in range(1, 10)}
"""Each code MX with its value, M × 10^(X − 8), in rising order."""


def write_iod(
    track: Track, norad_id: int | None, designator: str | None
) -> Iterator[str | ValueError]:
    """Yield a line for each sample, and a `ValueError` for each part that IOD cannot hold."""
    sensor = track.sensor
    if not re.fullmatch("[0-9]{4}", sensor.name) or sensor.kind == "space-telescope":
        yield ValueError(f"IOD needs a ground station's four-digit number, not {sensor.name!r}")
        return
    try:
        number = format_catalogue_number(_UNKNOWN_OBJECT if norad_id is None else norad_id)
    except ValueError:
        yield ValueError(f"IOD cannot hold the catalogue number {norad_id}")
        return
    launch = short_designator(designator)
    start = f"{number} {launch[:2]:2} {launch[2:]:6} {sensor.name}   "
    for sample in (one for one in track.samples if one.has_angles):
        try:
            yield f"{start}{_measurement(sample, sensor)}\n"
        except ValueError as error:
            yield error
    if any(one.range_m is not None or one.range_rate_m_s is not None for one in track.samples):
        yield ValueError("IOD holds no range or range rate")


def _measurement(sample: Sample, sensor: Sensor) -> str:
    """Return a line's columns from the time on. Each sigma is the one that a fit would use."""
    right_ascension_deg, azimuth_deg = sample.right_ascension_deg, sample.azimuth_deg
    if right_ascension_deg is not None and sensor.angles == "astrometric":
        form, second_deg = "25", sample.declination_deg
        hours, thousandths = divmod(round(right_ascension_deg * 4000) % (24 * 60_000), 60_000)
        first = f"{hours:02}{thousandths:05}"
    elif azimuth_deg is not None:
        form, second_deg = "5 ", sample.elevation_deg
        degrees, hundredths = divmod(round(azimuth_deg * 6000) % (360 * 6000), 6000)
        first = f"{degrees:03}{hundredths:04}"
    else:
        raise ValueError("IOD's right ascension and declination are astrometric, not apparent")
    degrees, hundredths = divmod(round(abs(second_deg or 0.0) * 6000), 6000)
    second = f"{'-' if (second_deg or 0.0) < 0 else '+'}{degrees:02}{hundredths:04}"
    time_sigma_s = max(sample.time_sigma_s or 0.0, sensor.time_sigma_s, _MIN_TIME_SIGMA_S)
    angle_sigmas = (sample.angle_sigma_arcsec, sample.east_sigma_arcsec, sensor.angle_sigma_arcsec)
    angle_sigma_arcsec = max(_MIN_ANGLE_SIGMA_ARCSEC, *(one or 0.0 for one in angle_sigmas))
    time = sample.epoch + timedelta(microseconds=500)
    return (
        f"{time:%Y%m%d%H%M%S}{time.microsecond // 1000:03} {_uncertainty(time_sigma_s, 's')} "
        f"{form} {first}{second} {_uncertainty(angle_sigma_arcsec / 60, 'arcminutes')}"
    )


def _uncertainty(sigma: float, unit: str) -> str:
    """Return the code of the smallest uncertainty that is not below `sigma`."""
    for code, value in _UNCERTAINTIES.items():
        if value >= sigma or math.isclose(value, sigma):
            return code
    raise ValueError(f"IOD holds no uncertainty above 90 {unit}")
