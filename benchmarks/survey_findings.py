"""Runs the baseline survey, and prints the results that Veuillez and Montel also report."""

import csv
import tempfile
from pathlib import Path

from tests.support.command import skyledger

_HISTOGRAMS = {"by-argument-of-latitude": "argument_deg", "by-distance": "distance_km"}
_BINS_SHOWN = 5


def read_table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def main():
    with tempfile.TemporaryDirectory() as folder:
        printed = skyledger("survey", "--out", folder).stdout
        tables = {path.stem: read_table(path) for path in sorted(Path(folder).glob("*.csv"))}
    print(printed.rpartition("Wrote ")[0], end="")
    for name, quantity in _HISTOGRAMS.items():
        print(f"The fullest bins of {name}, by summation:")
        for row in sorted(tables[name], key=lambda row: -int(row["summation"]))[:_BINS_SHOWN]:
            print(f"  {row[f'from_{quantity}']} to {row[f'to_{quantity}']}: {row['summation']}")
    for name in filter(lambda name: name.startswith("sweep-"), tables):
        print(f"{name}, by summation:")
        for row in tables[name]:
            swept = ", ".join(f"{key} = {value}" for key, value in row.items() if "." in key)
            print(
                f"  {swept}: {row['detections']} detections, "
                f"{row['sets_of_3_or_more']} sets of 3 or more"
            )


if __name__ == "__main__":
    main()
