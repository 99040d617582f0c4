"""Pairs a frame with its sidecar: the file of the same name in which a solver left its solution."""

from pathlib import Path

SIDECAR_SUFFIX = ".wcs"
_FRAME_SUFFIXES = ".fits", ".fit", ".fts"
_PACKED_SUFFIXES = "", ".gz", ".fz"


def sidecar_of(frame: Path) -> Path | None:
    """Return `a.wcs` for `a.fits` or `a.fits.gz`, if it exists."""
    unpacked = frame.with_suffix("") if frame.suffix.lower() in _PACKED_SUFFIXES[1:] else frame
    names = (one.with_suffix(SIDECAR_SUFFIX) for one in (unpacked, frame))
    return next((one for one in names if one != frame and one.is_file()), None)


def frame_of(path: Path) -> Path:
    """Return the frame of a sidecar, if it exists. Any other path is returned as it is."""
    if path.suffix != SIDECAR_SUFFIX:
        return path
    endings = (one + packed for one in _FRAME_SUFFIXES for packed in _PACKED_SUFFIXES)
    names = (path.with_suffix(case(one)) for one in endings for case in (str.lower, str.upper))
    return next((one for one in names if one.is_file()), path)
