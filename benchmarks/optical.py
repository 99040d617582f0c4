"""Streak detection beside acstools' median Radon transform, its completeness, and timing."""

import logging
import time
import warnings

import numpy as np

from .measure import in_new_process, reference_data


def host(name="dense-field.fits"):
    from tests.support.frames import real_pixels

    return real_pixels(reference_data() / "images" / name)


def ours(side):
    """The real frame, mirrored out to that size, with one streak."""
    from skyledger_optical.detection.frames import find_in_frame
    from tests.support.frames import add_streak

    pixels = np.pad(host(), (0, side - 1024), "symmetric")
    pixels = add_streak(pixels, np.array([[200.0, 300], [700, 520]]), 40)
    find_in_frame(pixels[:300, :300])  # so that loading is not timed
    started = time.perf_counter()
    assert len(find_in_frame(pixels)[0]) == 1
    return time.perf_counter() - started


def peer():
    from acstools.findsat_mrt import TrailFinder

    warnings.simplefilter("ignore")
    logging.disable()
    pixels, started = host(), time.perf_counter()
    finder = TrailFinder(pixels - np.median(pixels), processes=1, plot=False)
    finder.run_mrt()
    finder.find_mrt_sources()
    return time.perf_counter() - started


def completeness(snr, runs):
    from skyledger_optical.detection.frames import find_in_frame
    from tests.support.frames import add_streak, apart

    random, hits, others = np.random.default_rng(snr), 0, 0
    for pixels in [host(), host("bright-row.fits")] * (runs // 2):
        length = 0
        while not 100 <= length <= 600:
            ends = random.uniform(40, np.array(pixels.shape[::-1]) - 40, (2, 2))
            length = np.linalg.norm(ends[1] - ends[0])
        found = find_in_frame(add_streak(pixels, ends, snr))[0]
        hit = any(apart(one, ends) < length / 2 for one in found)
        hits, others = hits + hit, others + len(found) - hit
    return hits, others


def main():
    from tests.support.crossings import trials

    small_s = in_new_process(ours, 1024)[0]
    large_s, _, peak_mib = in_new_process(ours, 4096)
    print(f"1024²: {small_s:.2f} s. 4096²: {large_s:.1f} s and {peak_mib:.0f} MiB.", flush=True)
    peer_s = in_new_process(peer)[0]
    print(f"acstools: {peer_s:.0f} s, which is {peer_s / small_s:.0f} x ours", flush=True)
    for snr in (8, 10, 12, 15, 20, 30):
        print(
            "SNR {}: {} of 30 found, and {} others".format(snr, *completeness(snr, 30)), flush=True
        )
    for fixed_by, late_s in (
        ("visible-end", 1),
        ("prior", 1),
        *(("timed-track", s) for s in (600, 1200, 3600, None)),
    ):
        errors_s, sigmas_s = trials(fixed_by, 100, late_s)
        when = f" after {late_s or 'up to ±3600'} s" * (fixed_by == "timed-track")
        print(
            f"{fixed_by}{when}: median error {1e3 * np.median(np.abs(errors_s)):.0f} ms, "
            f"{np.mean(np.abs(errors_s) < 2 * sigmas_s):.0%} within 2 sigma"
        )


if __name__ == "__main__":
    main()
