"""Times a day's survey of a million objects, beside NumPy trying every object in every image."""

import time

import numpy as np

from .measure import in_new_process

CATALOGUED_OBJECTS = 25_100  # with the smaller debris, a million; ten times is just in the limit
_BASELINE_IMAGES = 20


def whole(objects):
    """Runs a study with every method's SNR, the covariance analysis and the tables."""
    from skyledger_survey.mission import Mission
    from skyledger_survey.study import Study

    study = Study.of(Mission(largest_size_m=1000, population={"catalogued_objects": objects}))
    return len(study.population.sizes_m), study.tables()["methods"][-1]["detections"]


def baseline():
    from skyledger_survey.mission import Mission
    from skyledger_survey.platform import Platform
    from skyledger_survey.population import population_of
    from tests.support.survey import brute_force

    mission = Mission(largest_size_m=1000)
    elements, platform = population_of(mission).elements, Platform.of(mission.observers[0], mission)
    started = time.perf_counter()
    brute_force(elements, platform, np.arange(_BASELINE_IMAGES))
    return (time.perf_counter() - started) * platform.images / _BASELINE_IMAGES


def main():
    in_new_process(whole, 300)  # so that compiling is not timed
    (objects, detections), seconds, peak_mib = in_new_process(whole, CATALOGUED_OBJECTS)
    plain_s = in_new_process(baseline)[0]
    print(f"{objects:,} objects, {detections:,} detections: {seconds:.0f} s and {peak_mib:.0f} MiB")
    print(f"NumPy's search alone, scaled up: {plain_s:.0f} s, {plain_s / seconds:.0f} x")


if __name__ == "__main__":
    main()
