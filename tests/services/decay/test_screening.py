"""Outliers and manoeuvres, in synthetic histories and in real ones."""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyledger_decay.screening import (
    ScreeningSettings,
    TrackRecord,
    context_sets,
    screen,
    screen_latest,
)
from skyledger_decay.screening.along_track import AlongTrack
from skyledger_decay.screening.history import History
from skyledger_ingest import read_file
from tests.services.decay.histories import real_history
from tests.support import sky


def detections(sets, **settings):
    """Return the indices of the outliers, and the kind of each manoeuvre by its index."""
    verdicts = list(enumerate(screen(sets, ScreeningSettings(**settings))))
    return [k for k, v in verdicts if v.outlier], {
        k: v.manoeuvre.kind for k, v in verdicts if v.manoeuvre
    }


def test_a_spike_is_an_outlier_and_a_step_is_a_manoeuvre():
    sets = sky.history(
        90, spikes=[(15, 1e-3), (16, -2e-3)], steps=[(40, -1e-3)], inclination_steps=[(70, 0.02)]
    )
    assert detections(sets) == ([15, 16], {40: "in-plane", 70: "out-of-plane"})


@pytest.mark.parametrize(
    ("field", "change"),
    [("eccentricity", 5e-4), ("inclination_deg", 0.05), ("raan_deg", 0.1), ("mean_anomaly_deg", 3)],
)
def test_an_outlier_in_any_element(field, change):
    sets = sky.history(40)
    sets[20] = sets[20].model_copy(update={field: getattr(sets[20], field) + change})
    assert detections(sets) == ([20], {})


def test_a_ramp_is_one_manoeuvre_with_the_delta_v_of_gausss_equations():
    sets = sky.history(
        50, steps=[(20, -5e-4), (21, -5e-4), (22, -5e-4)], inclination_steps=[(21, 0.01)]
    )
    assert detections(sets) == ([], {20: "combined"})
    manoeuvre = screen(sets)[20].manoeuvre
    along_m_s, across_m_s = 7440 * 1.5e-3 / (3 * 14.2), 7440 * 0.01 * 0.017453
    assert manoeuvre.delta_v_m_s == pytest.approx((along_m_s**2 + across_m_s**2) ** 0.5, rel=0.03)
    assert manoeuvre.semi_major_axis_change_m == pytest.approx(507, rel=0.02)


def test_operas_rule_needs_both_its_absolute_and_its_relative_criterion():
    sets = sky.history(50, steps=[(20, 1e-4)])  # |Δn| / 3n = 2.3e-6, about 100 times the noise
    assert detections(sets, method="paper")[1] == {20: "in-plane"}
    assert detections(sets, method="paper", in_plane_absolute=3e-6)[1] == {}
    assert detections(sets, method="paper", in_plane_relative=300)[1] == {}


def test_operas_rule_waits_for_its_window():
    sets = sky.history(31, steps=[(20, 1e-3)])
    assert detections(sets[:-1], method="paper")[1] == {}
    assert detections(sets, method="paper")[1] == {20: "in-plane"}


def test_only_operas_rule_takes_drag_across_a_gap_for_a_manoeuvre():
    sets = sky.falling(80)
    del sets[30:50]
    assert detections(sets)[1] == {}
    assert detections(sets, method="paper", must_persist=True)[1] == {}
    assert detections(sets, method="paper")[1] == {30: "in-plane"}


def test_a_burn_is_reported_at_its_second_element_set_and_a_final_spike_is_not():
    sets = sky.history(40, steps=[(20, -1e-3)])
    assert [detections(sets[:end])[1] for end in (21, 22)] == [{}, {20: "in-plane"}]
    assert screen(sets[:22])[20].manoeuvre.confidence > 0.9
    assert detections(sky.history(21, spikes=[(20, -1e-3)]))[1] == {}


def test_a_manoeuvre_is_retracted_when_the_change_does_not_last():
    sets = sky.history(40, spikes=[(20, -1e-3), (21, -1e-3)])
    assert (detections(sets[:22])[1], detections(sets[:31])[1]) == ({20: "in-plane"}, {})


def test_a_detection_is_final_after_ten_more_element_sets(data):
    sets = [event.element_set for event in read_file(data / "manoeuvres/Jason-1.tle")][:700]
    final = [verdict.manoeuvre for verdict in screen(sets)]
    assert sum(map(bool, final)) > 10
    for end in range(30, len(sets), 3):
        assert [v.manoeuvre for v in screen(sets[:end])[:-10]] == final[: end - 10]


def test_five_times_the_drag_for_two_days_is_a_storm_and_no_burn():
    storm = [(k, 4e-3) for k in range(30, 34)]  # each set falls by 1e-3 rev/day in calm air
    assert detections(sky.falling(60, steps=storm))[1] == {}


@pytest.mark.parametrize(
    "name",
    ["58923", "58281", "special/cluster-samba-26410", "special/cluster-tango-26464"],
)
def test_neither_final_decay_nor_lunisolar_perturbation_is_a_manoeuvre(data, name):
    assert detections(real_history(data / f"reentries/{name}.tle"))[1] == {}


def test_tiangong_1s_refitted_inclination_is_no_manoeuvre(data):
    """The station had been out of control since 2016. Its inclination jumps on 2018-01-28."""
    assert detections(real_history(data / "reentries/37820.tle"))[1] == {}


def test_a_leap_second_does_not_move_the_along_track_axis(data):
    """Jason-3 made no burn at the end of 2016, and one second of its motion is worth 45 m here."""
    sets = real_history(data / "manoeuvres/Jason-3.tle")
    first = next(k for k, one in enumerate(sets) if one.epoch.year == 2017)
    history = History.of(sets[first - 3 : first + 3])
    assert np.ptp(AlongTrack.of(history, history.axes_m).axes_m) < 3


@pytest.mark.parametrize(("spike", "interval"), [(18, (19, 20)), (19, (18, 20)), (20, (19, 21))])
def test_a_spike_beside_a_burn_does_not_put_the_burn_outside_its_interval(spike, interval):
    sets = sky.history(40, steps=[(20, -1e-4)], spikes=[(spike, -3e-3)])
    (found,) = (one.manoeuvre for one in screen(sets) if one.manoeuvre)
    assert (found.previous_epoch, found.epoch) == tuple(sets[k].epoch for k in interval)


def test_a_long_climb_is_one_alert():
    sets = sky.history(90, steps=[(k, -3e-3) for k in range(30, 70)])
    assert detections(sets)[1] == {30: "low-thrust"}


def test_goces_months_of_drag_free_flight_are_one_alert(data):
    sets = real_history(data / "reentries/special/goce-34602.tle")
    assert list(detections(sets)[1].values()) == ["low-thrust"]


def test_unordered_element_sets_are_refused():
    with pytest.raises(ValueError, match="in order"):
        screen(sky.history(3)[::-1])


changes = st.lists(st.tuples(st.integers(0, 139), st.floats(-2e-3, 2e-3)), max_size=25)
methods = st.sampled_from(["evidence", "paper"])


@given(steps=changes, spikes=changes, middle=st.integers(40, 85), method=methods)
def test_a_verdict_depends_only_on_the_declared_context(steps, spikes, middle, method):
    settings = ScreeningSettings(method=method)
    sets, (behind, ahead) = sky.history(140, steps=steps, spikes=spikes), context_sets(settings)
    nearby = sets[middle - behind : middle + ahead + 1]
    whole = screen(sets, settings)
    record = TrackRecord(sets[0].epoch, [one.manoeuvre for one in whole[:middle] if one.manoeuvre])
    assert screen_latest(nearby, settings, behind, lambda: record)[behind] == whole[middle]


def test_sentinel_3a_against_its_operators_log(data):
    sets = [event.element_set for event in read_file(data / "manoeuvres/Sentinel-3A.tle")]
    with (data / "manoeuvres/truth.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"] == "Sentinel-3A.tle"]
    burns = [datetime.fromisoformat(row["burn_utc"]).replace(tzinfo=UTC) for row in rows]
    found = [verdict.manoeuvre for verdict in screen(sets) if verdict.manoeuvre]
    real = [
        m
        for m in found
        if any(m.previous_epoch - timedelta(2) <= b <= m.epoch + timedelta(0.25) for b in burns)
    ]
    assert len(real) >= 0.95 * len(found)
    assert len(real) >= 54  # of 59 logged events
