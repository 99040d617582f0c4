"""Streak detection on real frames: its completeness, and its speed beside acstools.

Completeness is the fraction of added streaks that are found. acstools' `findsat_mrt` is the median
Radon transform that finds satellite trails in Hubble's frames. `--only` runs one of the two parts.
"""

import logging
import time
import warnings

import numpy as np

from .measure import in_new_process, reference_data, run_parts

FRAMES_PER_SNR = 30
ANY_ANGLE_SNRS = (8, 10, 12, 15, 20, 30)
ALONG_A_ROW_SNRS = (15, 20, 30, 60)


def real_frame(name="dense-field.fits"):
    from tests.support.frames import real_pixels

    return real_pixels(reference_data() / "images" / name)


def time_skyledger(side_px):
    """Return the seconds to search a real frame, mirrored out to that size, with one streak."""
    from skyledger_optical.detection.frames import find_in_frame
    from tests.support.frames import add_streak

    pixels = np.pad(real_frame(), (0, side_px - 1024), "symmetric")
    pixels = add_streak(pixels, np.array([[200.0, 300], [700, 520]]), 40)
    find_in_frame(pixels[:300, :300])  # This loads the compiled code, which is not timed.
    started = time.perf_counter()
    assert len(find_in_frame(pixels)[0]) == 1
    return time.perf_counter() - started


def time_acstools():
    """Return the seconds that acstools takes to search the same real frame, in one process."""
    from acstools.findsat_mrt import TrailFinder

    warnings.simplefilter("ignore")
    logging.disable()
    pixels, started = real_frame(), time.perf_counter()
    finder = TrailFinder(pixels - np.median(pixels), processes=1, plot=False)
    finder.run_mrt()
    finder.find_mrt_sources()
    return time.perf_counter() - started


def completeness(snr, along_a_row):
    """Add one streak of 100 to 600 pixels to each frame, and count true and false detections.

    A streak is found if both its ends are within half its length of the truth.
    """
    from skyledger_optical.detection.frames import find_in_frame
    from tests.support.frames import add_streak, end_error_px

    random, found, false = np.random.default_rng(snr), 0, 0
    for pixels in [real_frame(), real_frame("bright-row.fits")] * (FRAMES_PER_SNR // 2):
        length_px = 0
        while not 100 <= length_px <= 600:
            ends = random.uniform(40, np.array(pixels.shape[::-1]) - 40, (2, 2))
            if along_a_row:
                # Keep clear of the frame's border, where such a streak is rejected by design.
                ends[:, 1] = random.uniform(0.1, 0.9) * len(pixels)
            length_px = np.linalg.norm(ends[1] - ends[0])
        detections = find_in_frame(add_streak(pixels, ends, snr))[0]
        hit = any(end_error_px(one, ends) < length_px / 2 for one in detections)
        found, false = found + hit, false + len(detections) - hit
    return found, false


def print_completeness():
    for name, snrs in (("At any angle", ANY_ANGLE_SNRS), ("Along a row", ALONG_A_ROW_SNRS)):
        for snr in snrs:
            found, false = completeness(snr, along_a_row=name == "Along a row")
            print(
                f"{name}, SNR {snr}: {found} of {FRAMES_PER_SNR} found, and {false} false",
                flush=True,
            )


def print_speed():
    small_s = in_new_process(time_skyledger, 1024)[0]
    large_s, _, peak_mib = in_new_process(time_skyledger, 4096)
    print(f"1024²: {small_s:.2f} s. 4096²: {large_s:.1f} s and {peak_mib:.0f} MiB.", flush=True)
    acstools_s = in_new_process(time_acstools)[0]
    print(f"acstools: {acstools_s:.0f} s, which is {acstools_s / small_s:.0f} x ours", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, speed=print_speed, completeness=print_completeness)
