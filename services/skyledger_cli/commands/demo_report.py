"""Prints what the pipeline found beside the truth of the simulation."""

from pathlib import Path

from skyledger.astro.time import from_days
from skyledger.formats.text.columns import print_table
from skyledger_catalogue.conjunctions import read_conjunctions
from skyledger_catalogue.reader import CatalogueReader
from skyledger_demo.campaign import Truth
from skyledger_demo.population import BREAK_UP, CLOSE_APPROACH, MISS_M
from skyledger_demo.scoring import Score, score


def print_report(truth: Truth, reader: CatalogueReader) -> None:
    found = score(truth, reader)
    _print_objects(found)
    _print_manoeuvres(found)
    _print_break_ups(reader)
    _print_reentries(found)
    _print_conjunctions(reader)
    _print_raw_data(reader)
    print(f"\n{summary(truth, found)}")


def summary(truth: Truth, found: Score) -> str:
    """Return four lines that count the right and wrong results."""
    own, foreign, seen = found.tracks
    hits = sum(bool(one.burn and one.manoeuvre) for one in found.burns)
    burns = sum(bool(one.burn) for one in found.burns)
    return (
        f"Objects: {len(found.objects)}, {found.missed} missed, {found.duplicates} duplicated.\n"
        f"Tracks: {own} of {seen} with their own object, {foreign} with another.\n"
        f"Burns: {hits} of {burns} alerted, {len(found.burns) - burns} false.\n"
        f"Wrong element sets: {found.outliers_caught} of {len(truth.outliers)} caught, "
        f"{found.good_sets_flagged} good flagged."
    )


def _print_objects(found: Score) -> None:
    print(
        "\nObjects, with the error of their position at the campaign's end. A ? marks a candidate."
    )
    print_table(
        ("name", "object", "own tracks", "others'", "error km", "sigma km"),
        (
            (
                one.simulated.name,
                " and ".join(k.object_id + "?" * k.candidate for k in one.entries) or "missed",
                f"{one.own_tracks} of {one.seen_tracks}",
                one.foreign_tracks,
                *(size_m and round(size_m / 1e3, 2) for size_m in (one.error_m, one.sigma_m)),
            )
            for one in found.objects
        ),
    )


def _print_manoeuvres(found: Score) -> None:
    rows = []
    for simulated, burn, alert in found.burns:
        true = (from_days(burn.days), round(burn.size_m_s, 2)) if burn else ("none", None)
        reported = (alert.epoch, round(alert.delta_v_m_s, 2)) if alert else ("missed", None)
        rows.append((simulated.name, *true, *reported))
    print("\nManoeuvres. UPPER STAGE's is its recoil as it breaks up.")
    print_table(("name", "true burn", "m/s", "first seen", "m/s"), rows)


def _print_break_ups(reader: CatalogueReader) -> None:
    print(
        f"\nBreak-ups. UPPER STAGE's is at {from_days(BREAK_UP):%Y-%m-%d %H:%M}, into 3 fragments."
    )
    found = (alert.break_up for alert in reader.break_ups())
    rows = ((one.parent_id, one.epoch, one.epoch_sigma_s, len(one.fragments)) for one in found)
    print_table(("parent", "time", "sigma s", "fragments"), rows)


def _print_reentries(found: Score) -> None:
    rows: list[tuple[object, ...]] = []
    for one in found.objects:
        days, reported = (
            one.simulated.trajectory.reentry_days,
            one.entries and one.entries[0].reentry,
        )
        if days and reported:
            true = from_days(days)
            error = (reported.reentry_epoch - true) / (true - reported.orbit_epoch)
            inside = "yes" if reported.window_start <= true <= reported.window_end else "no"
            rows.append((one.simulated.name, true, reported.reentry_epoch, f"{error:+.1%}", inside))
        elif days:
            rows.append((one.simulated.name, from_days(days), "missed", None, None))
        elif reported:
            rows.append((one.simulated.name, "none", reported.reentry_epoch, None, None))
    print("\nRe-entries, with the error as a share of the time left")
    print_table(("name", "true re-entry", "predicted", "error", "in the window"), rows)


def _print_conjunctions(reader: CatalogueReader) -> None:
    true = f"{from_days(CLOSE_APPROACH):%Y-%m-%d %H:%M:%S}"
    print(f"\nClose approaches. DEAD SATELLITE's is at {true}, by {MISS_M:.0f} m.")
    rows = (
        (
            one.objects[1].title,
            f"{one.tca:%Y-%m-%d %H:%M:%S.%f}"[:-5],
            round(one.miss_distance_m),
            "a provider's message" if origin == "cdm" else "our screening",
        )
        for one, origin, *_ in read_conjunctions(reader.connection)
    )
    print_table(("with", "time", "miss m", "from"), rows)


def _print_raw_data(reader: CatalogueReader) -> None:
    rows = []
    for event, object_id, _ in reader.tracks():
        source, note = Path(event.source), None
        if timing := event.crossing_time:
            note = f"timed to {timing.sigma_s:.3f} s by {timing.fixed_by}"
        elif event.lobe_choice:
            note = f"lobe chosen by {event.lobe_choice.chosen_by}"
        if ".tdm" not in source.name:
            rows.append((source.stem, len(event.track.samples), object_id, note))
    print("\nTracks made from raw frames and voltages")
    print_table(("file", "samples", "object", "note"), rows)
