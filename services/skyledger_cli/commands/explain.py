"""`skyledger explain`: prints the tracks and decisions that made an object."""

from pathlib import Path

from skyledger.errors import UsageError
from skyledger.events import CatalogueObject, FittedOrbit, ManoeuvreAlert
from skyledger.formats.text.columns import print_table, printable
from skyledger_catalogue.explaining import Explanation, explain_object

from ..settings import Settings
from ..store import read_catalogue
from ..terminal import counted


def print_explanation(name: str, home: Path | None, settings: Settings) -> None:
    with read_catalogue(home, settings, [name]) as reader:
        if (found := explain_object(reader.connection, reader.object_ids[0])) is None:
            raise UsageError(f"the catalogue has no object {reader.object_ids[0]}")
        _print_entry(found.entry)
        _print_manoeuvres(list(reader.manoeuvres()))
    if found.steps:
        print("\nHow it was found")
        print_table(
            ("object", "step", "tracks", "last track"),
            ((s.object_id, s.in_words, s.track_count, s.epoch) for s in found.steps),
        )
    if found.entry.orbit:
        _print_orbit(found.entry.orbit)
    _print_tracks(found)


def _print_entry(entry: CatalogueObject) -> None:
    label = f"(labelled {entry.norad_id})" if entry.is_from_tracks and entry.norad_id else None
    names = " ".join(
        filter(None, (entry.object_id, label, entry.name, entry.international_designator))
    )
    names += ", a candidate" if entry.candidate else ""
    successors = f", in favour of {' and '.join(entry.successors)}" if entry.successors else ""
    print(printable(f"Object {names}: {entry.status}{successors}."))
    if elements := entry.element_set:
        count = counted(entry.element_set_count, "element set")
        print(f"{count}, to {elements.epoch:%Y-%m-%d %H:%M} UTC.")
    if span := entry.ephemeris:
        first, last = (f"{one:%Y-%m-%d %H:%M}" for one in (span.first_epoch, span.last_epoch))
        print(f"Ephemerides from {first} to {last} UTC.")
    if entry.reentry:
        used = counted(entry.reentry.element_sets_used, "element set")
        print(f"Re-entry on {entry.reentry.reentry_epoch:%Y-%m-%d %H:%M} UTC, from {used}.")
    elif entry.no_prediction_reason:
        print(printable(f"No re-entry prediction: {entry.no_prediction_reason}."))


def _print_manoeuvres(alerts: list[ManoeuvreAlert]) -> None:
    if burns := [alert.manoeuvre for alert in alerts]:
        print("\nManoeuvres")
        rows = (
            (m.previous_epoch, m.epoch, m.kind, round(m.delta_v_m_s, 3), m.behaviour) for m in burns
        )
        print_table(("after", "before", "kind", "m/s", "behaviour"), rows)


def _print_orbit(orbit: FittedOrbit) -> None:
    # The covariance is 8 × 8, stored by rows, so its diagonal is every ninth number.
    sigma_m = orbit.position_sigma_m
    by = "Orekit" if orbit.fitted_by == "orekit" else "the compiled model"
    print(
        f"\nOrbit at {orbit.state.epoch:%Y-%m-%d %H:%M:%S} UTC, fitted by {by} to "
        f"{counted(len(orbit.residuals), 'track')}.\n"
        f"Position sigma {sigma_m:,.0f} m, with a variance factor of {orbit.variance_factor:.2f}."
    )
    if orbit.biases:
        print("\nSensor biases that were fitted with it")
        rows = ((one.sensor, one.kind, one.estimate, one.sigma, one.unit) for one in orbit.biases)
        print_table(("sensor", "kind", "estimate", "sigma", "unit"), rows)


def _print_tracks(found: Explanation) -> None:
    fitted = (
        {one.track_key: one for one in found.entry.orbit.residuals} if found.entry.orbit else {}
    )
    rows = []
    for attributed in found.tracks:
        track, residuals = attributed.track, ["not fitted"]
        if own := fitted.get(track.key):
            values = (own.angle_arcsec, "arcsec"), (own.range_m, "m"), (own.range_rate_m_s, "m/s")
            residuals = [f"{value:.2f} {unit}" for value, unit in values if value is not None]
        about = track.track_id, track.sensor.name, track.label, track.samples[0].epoch
        rows.append(
            (*about, ", ".join(residuals), attributed.attribution.reason, attributed.source)
        )
    if rows:
        print("\nTracks")
        print_table(("track", "sensor", "label", "start", "residual RMS", "why", "source"), rows)
    if found.released:
        print("\nTracks that it had once")
        print_table(
            ("track", "why not now"),
            ((one.track.track_id, one.attribution.reason) for one in found.released),
        )
