"""Do the later snapshots bear out the re-entry predictions made from the earlier ones?

    python -m benchmarks.powered_descents

A prediction from the first eight daily snapshots is judged by the time that the object took to sink
to its height of about a week later. Those that are withheld as descents under thrust are made all
the same, and judged alike. Names only sort the results, and the product never reads them.
"""

from collections import defaultdict
from unittest.mock import patch

import numpy as np

from skyledger.astro.space_weather import SpaceWeather
from skyledger.events import ReentryPrediction
from skyledger_decay.reentry import ReentrySettings, predict, predict_reentry
from skyledger_ingest import read_file

from .element_histories import is_starlink, read_histories, screen_and_predict
from .height_hindcasts import cases_of, hindcast
from .measure import reference_data
from .reentry_validation import SNAPSHOT_CUT

MIN_MEAN_MOTION_REV_DAY = 14.0
"""That of a circular orbit at 890 km, above which no snapshot has a near-circular orbit falling."""

LEAD_DAYS = 6
RATIOS_M2_KG = (0.0, 0.1, 0.25)


def main() -> None:
    data = reference_data()
    weather = SpaceWeather(e.bulletin for e in read_file(data / "space-weather/SW-All.csv"))
    histories = read_histories(
        sorted((data / "catalogue/daily").iterdir()),
        lambda one: one.mean_motion_rev_day > MIN_MEAN_MOTION_REV_DAY,
    )
    judged, ratios = defaultdict(list), defaultdict(list)
    for history in histories:
        kind = "Starlink" if is_starlink(history[-1]) else "other"
        if isinstance(last := screen_and_predict(history, weather), ReentryPrediction):
            ratios[kind].append(last.drag_area_to_mass_m2_kg)
        for case in cases_of(history, [SNAPSHOT_CUT], [LEAD_DAYS]):
            known = case.element_sets, case.manoeuvre_epochs, weather
            is_kept = isinstance(predict_reentry(*known), ReentryPrediction)
            with patch.object(predict, "powered_descent", lambda *_: None):
                if is_kept or isinstance(predict_reentry(*known), ReentryPrediction):
                    verdict = "predicted" if is_kept else "withheld"
                    judged[kind, verdict] += hindcast(case, weather, ReentrySettings())
    for (kind, verdict), hindcasts in sorted(judged.items()):
        print(
            f"{kind}, {verdict}: {len(hindcasts)} objects, "
            f"median error {np.median([abs(one.error) for one in hindcasts]):.0%}, "
            f"{np.mean([one.in_window for one in hindcasts]):.0%} inside the window"
        )
    print("Predictions from all sixteen snapshots, by area-to-mass ratio:")
    for kind, values in sorted(ratios.items()):
        counts = (f"{sum(v > least for v in values)} over {least:g}" for least in RATIOS_M2_KG)
        print(f"  {kind}: {', '.join(counts)} m²/kg")


if __name__ == "__main__":
    main()
