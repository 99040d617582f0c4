"""A track that breaks a flush is rejected alone, and a retry brings it back."""

import numpy as np
import pytest

from skyledger.astro.time import to_days
from skyledger.events import ObjectAssociated, PairsFound, Reject, TrackUncorrelated
from skyledger.runtime.embedded import Watcher, open_home
from skyledger.runtime.settings import RuntimeSettings
from skyledger_association.arc_extension import ArcExtender
from skyledger_association.attributables import DAYS
from skyledger_association.pair_gate import TrackletPool
from skyledger_association.settings import AssociationSettings
from skyledger_association.stages import ClusterStage, PairGateStage
from skyledger_association.stages.faults import tracks_at_fault
from skyledger_cli.retry import retry_keys
from skyledger_demo.tracklets import observe
from tests.support.high_orbits import high_orbits


@pytest.fixture(scope="module")
def tracks():
    drifter = [one for one in high_orbits(50) if one.name == "DRIFTER"]
    return [track for _, track in observe(drifter, 2, np.random.default_rng(2))]


def break_pairs_with(bad, monkeypatch):
    partners, days = TrackletPool.partners, to_days(bad.samples[0].epoch)

    def failing(self, new, others, gate):
        if len(others) and (abs(self.rows[[new, *others], DAYS] - days) < 0.005).any():
            raise ArithmeticError("no pair with this track can be solved")
        return partners(self, new, others, gate)

    monkeypatch.setattr(TrackletPool, "partners", failing)


def break_fits_with(bad, monkeypatch):
    extended = ArcExtender.extended

    def failing(self, *arguments):
        result = extended(self, *arguments)
        if result and self.pool.index.get(bad.key) in result.members:
            raise ArithmeticError("no orbit with this track can be fitted")
        return result

    monkeypatch.setattr(ArcExtender, "extended", failing)


@pytest.mark.parametrize(
    ("stage", "spoil"), [("pair-gate", break_pairs_with), ("cluster", break_fits_with)]
)
def test_the_other_tracks_make_their_object_and_a_retry_adds_the_bad_one(
    tmp_path, monkeypatch, tracks, stage, spoil
):
    settings, written, bad = AssociationSettings(), [], tracks[0]
    stages = PairGateStage(settings), ClusterStage(settings)
    with open_home(tmp_path, stages, RuntimeSettings(), Watcher(written.extend)) as runner:

        def run(new=(), retried=()):
            written.clear()
            retry_keys(runner.engine, retried, RuntimeSettings())
            runner.publish(
                TrackUncorrelated(track=one, source="a file", revision=1, standing=True, reason="")
                for one in new
            )
            runner.drain()
            return [event for event in written if isinstance(event, Reject)]

        def track_count():
            return [one.track_count for one in written if isinstance(one, ObjectAssociated)][-1]

        spoil(bad, monkeypatch)
        assert run([bad]) == []  # by itself it does no harm, so it enters the pool
        (reject,) = run(tracks[1:5])
        assert reject.stage == stage
        assert reject.source.endswith(bad.key)
        assert run(tracks[5:]) == []
        assert track_count() >= 5
        assert run(retried=[reject]) == [reject]

        monkeypatch.undo()
        assert run(retried=[reject]) == []
        if stage == "cluster":
            assert track_count() == 6
        else:
            (found,) = (event for event in written if isinstance(event, PairsFound))
            assert {one.track_key for one in found.partners} == {one.key for one in tracks[1:]}


@pytest.mark.parametrize(
    ("pool", "new", "at_fault"),
    [
        ("abXc", "abXc", "X"),
        ("Xabc", "c", "X"),
        ("XYabc", "c", "XY"),
        ("abcXY", "XY", "XY"),
        ("aX", "X", "Xa"),
        ("abc", "c", ""),
    ],
)
def test_a_track_that_fails_only_in_pairs_is_told_from_its_partners(pool, new, at_fault):
    """The capitals are bad, and a pair is tried only if one of its tracks is new or suspect."""

    def trial(tracks, suspect=None):
        pairs = (a + b for a in tracks for b in tracks if a != b and (a in new or a == suspect))
        return None if all(pair.islower() for pair in pairs) else ValueError()

    left = list(pool)
    while found := tracks_at_fault(left, set(new), trial):
        left = [key for key in left if key not in found]
    assert set(pool) - set(left) == set(at_fault)


def test_a_failure_without_any_track_is_no_track_s_fault():
    assert tracks_at_fault(["a", "b"], {"a"}, lambda *_: ValueError()) == {}
