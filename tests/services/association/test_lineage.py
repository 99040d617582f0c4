"""Object ids through growth, splits and merges. Each letter stands for one track."""

import pytest

from skyledger_association.lineage import trace_lineage


@pytest.mark.parametrize(
    ("before", "groups", "steps"),
    [
        ({"A": "abc"}, ["abc"], [("A", "updated", ())]),
        ({"A": "abc"}, ["abcd", "xyz"], [("A", "updated", ()), ("new", "found", ())]),
        ({"A": "abcxy"}, ["xyz", "abc"], [("new", "split", ("A",)), ("A", "updated", ())]),
        ({"A": "abc", "B": "wxyz"}, ["abcwxyz"], [("B", "updated", ()), ("A", "merged", ("B",))]),
        ({"A": "abc"}, ["axy"], [("new", "found", ()), ("A", "dissolved", ())]),
    ],
)
def test_an_id_follows_most_of_its_tracks(before, groups, steps):
    found = trace_lineage(
        {k: set(v) for k, v in before.items()}, list(map(set, groups)), lambda: "new"
    )
    assert [step[:3] for step in found] == steps
