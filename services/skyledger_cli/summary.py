"""Prints the summary of a run: what was read, what was refused and what the catalogue holds."""

import textwrap
from collections import Counter
from dataclasses import replace
from itertools import islice

from skyledger.events.base import title_of
from skyledger.formats.text.columns import print_table, printable
from skyledger.runtime.receipts import INPUT_NOUNS
from skyledger_catalogue.conjunctions import ALERTED, likeliest
from skyledger_catalogue.data_tables import table_warnings
from skyledger_catalogue.ephemerides import waiting_labels
from skyledger_catalogue.export.rows import bias_rows, object_rows
from skyledger_catalogue.reader import CatalogueReader
from skyledger_catalogue.settings import CatalogueSettings

from .conjunction_report import print_conjunctions
from .inputs import Tally
from .terminal import counted

ROWS_SHOWN = 10
"""The most rows in a table of the summary, so that it fits on one screen."""


def print_input(tally: Tally, files: int, seconds: float) -> None:
    read = [
        counted(tally.by_type[kind], noun)
        for kind, noun in INPUT_NOUNS.items()
        if tally.by_type[kind]
    ]
    if tally.voltage_seconds:
        lost = f" ({counted(tally.lost_samples, 'sample')} lost)" if tally.lost_samples else ""
        read.append(f"{tally.voltage_seconds:,.1f} s of radar voltages{lost}")
    if tally.by_type["radar-pass"]:
        read.append(counted(tally.by_type["radar-pass"], "radar echo").replace("echos", "echoes"))
    if tally.weather_days:
        read.append(f"{counted(tally.weather_days, 'day')} of space weather")
    listed = " and ".join(filter(None, (", ".join(read[:-1]), *read[-1:]))) or "nothing"
    print(textwrap.fill(f"Read {listed} from {counted(files, 'file')} in {seconds:.1f} s.", 100))
    if tally.retried_keys:
        print(f"Put {counted(tally.retried_keys, 'rejected key')} back in the backlog.")
    if tally.refused:
        print(f"\nRefused {counted(tally.refused, 'record')}:")
        for reject in tally.first_rejects:
            reason, *advice = reject.reason.split("\n")
            print(printable(f"  {reject.source}: {reason}"))
            print("".join(f"    {printable(line)}\n" for line in advice), end="")
        if tally.refused > len(tally.first_rejects):
            print("  `skyledger export rejects` lists them all.")


def print_catalogue(reader: CatalogueReader) -> None:
    totals = reader.totals()
    statuses = Counter(totals.objects_by_status)
    detail = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    print(
        f"\nThe catalogue holds {counted(statuses.total(), 'object')}{detail and f' ({detail})'},"
    )
    print(
        f"{counted(totals.element_sets, 'element set')}, {counted(totals.outliers, 'outlier')}, "
        f"{counted(totals.manoeuvres, 'manoeuvre')} and "
        f"{counted(totals.predictions, 're-entry prediction')}."
    )
    if totals.frames:
        print(f"Searched {counted(totals.frames, 'frame')}: see `skyledger export detections`.")
    if totals.tracks:
        candidates = f", {totals.candidates:,} not yet confirmed" if totals.candidates else ""
        print(
            f"Of {counted(totals.tracks, 'track')}, objects hold {totals.attributed_tracks:,}. "
            f"{counted(totals.new_objects, 'object')} found from tracks alone{candidates}."
        )
        _print_tracked(reader)
        _print_break_ups(reader)
        _print_biases(reader)
    _print_reentries(reader, totals.predictions)
    if (found := likeliest(reader.connection, ALERTED, ROWS_SHOWN))[0]:
        print_conjunctions(*found)
    for label in waiting_labels(reader.connection)[:ROWS_SHOWN]:
        print(f"\nThe ephemeris of {label} waits for an element set that has this designator.")
    if statuses.total() <= ROWS_SHOWN:
        _print_reasons(reader)
    for warning in table_warnings(reader.connection):
        print(f"\n{textwrap.fill(f'Warning: {warning}', 100)}")


def _print_tracked(reader: CatalogueReader) -> None:
    """Print the objects that have the most tracks."""
    most = sorted(reader.track_ids().items(), key=lambda item: (-len(item[1]), item[0]))
    if chosen := [object_id for object_id, _ in most[:ROWS_SHOWN]]:
        print("\nThe best tracked:" if len(most) > ROWS_SHOWN else "")
        fields = "object_id name track_count perigee_km apogee_km residual_rms_arcsec".split()  # noqa: SIM905
        rows = object_rows(replace(reader, object_ids=chosen), None, CatalogueSettings())
        print_table(
            ("object", "name", "tracks", "perigee km", "apogee km", "residual arcsec"),
            ([row[name] for name in fields] for row in rows),
        )
        print("`skyledger explain OBJECT` shows the tracks and decisions behind one.")


def _print_break_ups(reader: CatalogueReader) -> None:
    for alert in islice(reader.break_ups(), ROWS_SHOWN):
        one = alert.break_up
        print(
            f"\nObject {one.parent_id} broke up on {one.epoch:%Y-%m-%d at %H:%M} UTC, into "
            f"{counted(len(one.fragments), 'fragment')} so far: see `skyledger export break-ups`."
        )


def _print_biases(reader: CatalogueReader) -> None:
    if biased := [row for row in bias_rows(reader) if row["significant"]]:
        print("\nWarning: these sensors are biased. The fits allow for it, but are better if the")
        print("sensors file states it. `skyledger export biases` lists them all.")
        columns = "sensor", "kind", "estimate", "sigma", "unit"
        print_table(columns, ([row[name] for name in columns] for row in biased[:ROWS_SHOWN]))


def _print_reentries(reader: CatalogueReader, count: int) -> None:
    listed = list(islice(reader.reentries(), ROWS_SHOWN))
    # Those that have fallen are shown only if nothing is to come, as in a hindcast.
    to_come = [entry for entry, fallen in listed if not fallen]
    shown = [(e.name, e.reentry) for e in to_come or [entry for entry, _ in listed] if e.reentry]
    if not shown:
        return
    heading = "The soonest re-entries" if count > len(shown) else "Re-entries"
    print(f"\n{heading if to_come else 'Past re-entries'} (UTC):")
    print_table(
        ("object", "name", "re-entry", "90 % window from", "to"),
        ((p.norad_id, name, p.reentry_epoch, p.window_start, p.window_end) for name, p in shown),
    )


def _print_reasons(reader: CatalogueReader) -> None:
    """Print why each object has no re-entry prediction."""
    withheld = [entry for entry in reader.objects() if entry.no_prediction_reason]
    if withheld:
        print("\nNo re-entry prediction for:")
    for entry in withheld:
        label = title_of(entry.object_id, entry.name)
        print(printable(f"  {label}: {entry.no_prediction_reason}"))
