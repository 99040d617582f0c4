"""The speed of screening, beside astroz, and at 100,000 objects.

Both programs are given the whole catalogue of 2023-10-10, and find every approach within 5 km in
one day. Reading the text is not timed. Skyledger also gives each approach a probability. astroz is
not one of our dependencies, so install it first, or this part is skipped. The large catalogue holds
each real object four times, at other nodes and anomalies. `--only` runs one part.
"""

import importlib.util
import time
from datetime import UTC, datetime

import numpy as np

from .measure import in_new_process, reference_data, run_parts

START = datetime(2023, 10, 10, tzinfo=UTC)
THRESHOLD_KM = 5.0
LARGE_COUNT = 100_000


def catalogue_text():
    return (reference_data() / "catalogue/full-2023-10-10.3le").read_text()


def enlarged(element_sets, count):
    random, copies = np.random.default_rng(0), list(element_sets)
    for k in range(len(copies), count):
        node, anomaly = random.uniform(0, 360, 2)
        update = {"norad_id": 100_000 + k, "raan_deg": node, "mean_anomaly_deg": anomaly}
        copies.append(element_sets[k % len(element_sets)].model_copy(update=update))
    return copies


def by_skyledger(count=0):
    """Return the counts of objects and of approaches, and the CPU and wall seconds."""
    from skyledger.astro.time import to_days
    from skyledger.catalogue.catalogue import Catalogue
    from skyledger.formats.element_sets.tle import read_tles
    from skyledger_conjunction.catalogue_screen import CatalogueScreen
    from skyledger_conjunction.settings import ConjunctionSettings
    from tests.support.conjunctions import entries_of

    sets = enlarged([one for _, one in read_tles(catalogue_text())], count)
    entries, start = entries_of(sets), to_days(START)

    def screen(days):
        own = CatalogueScreen(
            Catalogue(sets), entries, (start, start + days), ConjunctionSettings()
        )
        return len(sets), sum(map(len, own.tables()))

    screen(0.01)  # This loads the compiled code, which is not timed.
    return timed(lambda: screen(1.0))


def by_astroz():
    import astroz

    # It is given the text itself, since it takes any other string for something to download.
    constellation = astroz.Constellation(catalogue_text())

    def screen():
        found = astroz.screen(constellation, 1440, threshold=THRESHOLD_KM, start_time=START)
        return len(found.speed), int(np.sum(found.speed < 0.01))

    return timed(screen)


def timed(job):
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    return *job(), time.process_time() - cpu_s, time.perf_counter() - wall_s


def cost(cpu_s, wall_s, mib):
    return f"{cpu_s:.1f} CPU s, {wall_s:.1f} s and {mib:.0f} MiB"


def print_peer():
    (count, found, *ours), _, mib = in_new_process(by_skyledger)
    print(f"Skyledger: {found:,} approaches of {count:,} objects in {cost(*ours, mib)}", flush=True)
    if not importlib.util.find_spec("astroz"):
        print("astroz: skipped, since it is not installed")
        return
    (found, slow, *theirs), _, mib = in_new_process(by_astroz)
    print(f"astroz: {found:,} approaches, {slow:,} of them under 10 m/s, in {cost(*theirs, mib)}")
    print("That is {:.1f} x our CPU time, and {:.1f} x our time.".format(*np.divide(theirs, ours)))


def print_large():
    (count, found, *ours), _, mib = in_new_process(by_skyledger, LARGE_COUNT)
    print(f"{count:,} objects for a day: {found:,} approaches in {cost(*ours, mib)}")


if __name__ == "__main__":
    run_parts(__doc__, peer=print_peer, large=print_large)
