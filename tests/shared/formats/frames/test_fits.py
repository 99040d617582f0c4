"""A FITS image reads back as it was written, here and in astropy."""

import numpy as np
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from skyledger.formats.frames.fits import open_fits, write_fits


@settings(max_examples=20)
@given(arrays(np.float32, (32, 40), elements=st.floats(-1e6, 1e6, width=32)))
def test_an_image_reads_back_as_written(tmp_path, pixels):
    path = write_fits(tmp_path / "a.fits", pixels, {"EXPTIME": 2.5})
    with open_fits(path) as (tile,), fits.open(path) as theirs:
        theirs.verify("exception")
        assert np.array_equal(tile.pixels(), pixels)
        assert np.array_equal(theirs[0].data, pixels)
