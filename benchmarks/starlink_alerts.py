"""The manoeuvre alerts that Starlink satellites raise in sixteen daily snapshots of the catalogue.

    python -m benchmarks.starlink_alerts

We have no log of their burns, so this counts the alerts and cannot say which are right.
"""

from collections import Counter

from skyledger_decay.screening import screen

from .element_histories import is_starlink, read_histories
from .measure import reference_data


def main() -> None:
    histories = read_histories(
        sorted((reference_data() / "catalogue/daily").iterdir()), is_starlink
    )
    alerts, satellites = Counter(), Counter()
    for history in histories:
        kinds = [verdict.manoeuvre.kind for verdict in screen(history) if verdict.manoeuvre]
        alerts.update(kinds)
        satellites.update(set(kinds))
    print(f"{len(histories):,} satellites, {sum(map(len, histories)):,} element sets")
    for kind, count in alerts.most_common():
        print(f"  {kind}: {count:,} alerts on {satellites[kind]:,} satellites")


if __name__ == "__main__":
    main()
