"""What the pipeline found, beside the truth of the simulation."""

import math
from collections.abc import Sequence
from datetime import timedelta

from skyledger_catalogue.reader import CatalogueReader
from skyledger_catalogue.settings import CatalogueSettings
from skyledger_catalogue.status import status_at

from ..terminal import print_table
from .element_sets import END, START, Truth


def print_findings(truths: Sequence[Truth], reader: CatalogueReader) -> None:
    _print_objects(truths, reader)
    _print_manoeuvres(truths, reader)
    _print_reentries(truths, reader)


def _print_objects(truths: Sequence[Truth], reader: CatalogueReader) -> None:
    entries = {entry.norad_id: entry for entry in reader.objects()}
    outliers = [event.element_set for event in reader.element_sets() if event.outlier]
    rows = []
    for truth in truths:
        flagged = [one.epoch for one in outliers if one.norad_id == truth.norad_id]
        caught = sum(
            any(abs(epoch - wrong) < timedelta(seconds=1) for epoch in flagged)
            for wrong in truth.wrong_epochs
        )
        status = status_at(entries[truth.norad_id], END, CatalogueSettings())
        rows.append(
            (truth.plan.name, status, len(truth.wrong_epochs), caught, len(flagged) - caught)
        )
    print(f"\nObjects on {END:%Y-%m-%d}")
    print_table(("name", "status", "wrong sets", "caught", "good sets flagged"), rows)


def _print_manoeuvres(truths: Sequence[Truth], reader: CatalogueReader) -> None:
    found = [alert.manoeuvre for alert in reader.manoeuvres()]
    rows: list[tuple[object, ...]] = []
    for truth in truths:
        own = [one for one in found if one.norad_id == truth.norad_id]
        for burn in truth.plan.burns:
            time = START + timedelta(days=burn.day)
            true = truth.plan.name, time, math.hypot(burn.along_track_m_s, burn.normal_m_s)
            if match := next((m for m in own if m.previous_epoch <= time <= m.epoch), None):
                own.remove(match)
                rows.append((*true, match.epoch, round(match.delta_v_m_s, 2), match.kind))
            else:
                rows.append((*true, "missed", None, None))
        rows += [(truth.plan.name, "none", None, m.epoch, m.delta_v_m_s, m.kind) for m in own]
    print("\nManoeuvres")
    print_table(("name", "true burn", "m/s", "first seen", "m/s", "kind"), rows)


def _print_reentries(truths: Sequence[Truth], reader: CatalogueReader) -> None:
    predictions = {entry.norad_id: entry.reentry for entry in reader.reentries()}
    rows: list[tuple[object, ...]] = []
    for truth in truths:
        true, found = truth.reentry_epoch, predictions.get(truth.norad_id)
        if true and found:
            error = (found.reentry_epoch - true) / (true - found.orbit_epoch)
            inside = "yes" if found.window_start <= true <= found.window_end else "no"
            rows.append((truth.plan.name, true, found.reentry_epoch, f"{error:+.1%}", inside))
        elif true or found:
            rows.append(
                (truth.plan.name, true or "none", found and found.reentry_epoch, None, None)
            )
    print("\nRe-entries, with the error as a share of the time left")
    print_table(("name", "true re-entry", "predicted", "error", "in the window"), rows)
