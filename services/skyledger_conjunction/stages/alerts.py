"""Turns what is now known of some close approaches into alerts for what has changed."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from skyledger.events import Conjunction, ConjunctionAlert, ConjunctionEstimate
from skyledger.events.alerts import action_for
from skyledger.events.base import content_id

SAME_APPROACH = timedelta(minutes=15)
"""Two estimates of one pair's closest approach are of one event if they are this near. Chosen: the
next approach is half a revolution away, which is 44 minutes or more."""
_ID_DIGITS = 16
"""An alert's id ends in this many hexadecimal digits of a hash, so that no two are alike."""


class Finding(NamedTuple):
    conjunction: Conjunction
    history: tuple[ConjunctionEstimate, ...] = ()
    causes: tuple[str, ...] = ()


def alerts_for(
    before: Sequence[ConjunctionAlert], findings: Iterable[Finding], prefix: str
) -> Iterator[ConjunctionAlert]:
    """Yield an alert for each change. `before` has the latest alert on each earlier finding."""
    left = list(before)
    for conjunction, history, causes in findings:
        same = (one for one in left if is_same_approach(one.conjunction, conjunction))
        old = min(same, key=lambda one: abs(one.conjunction.tca - conjunction.tca), default=None)
        left = [one for one in left if one is not old]
        standing = (old.conjunction, old.history) if old and old.action != "retraction" else None
        if action := action_for(standing, (conjunction, history)):
            name = content_id(f"{sorted(_pair(conjunction))} {conjunction.tca}")[:_ID_DIGITS]
            yield ConjunctionAlert(
                causes=causes,
                alert_id=old.alert_id if old else f"{prefix}-{name}",
                revision=old.revision + 1 if old else 1,
                action=action,
                conjunction=conjunction,
                history=history,
            )
    for old in left:
        if old.action != "retraction":
            yield ConjunctionAlert(
                causes=(old.id,),
                alert_id=old.alert_id,
                revision=old.revision + 1,
                action="retraction",
                conjunction=old.conjunction,
                history=old.history,
            )


def is_same_approach(one: Conjunction, other: Conjunction) -> bool:
    """Return whether two findings are of one event. A screened formation has only one."""
    is_one_entry = all(
        "co-orbiting" in each.caveats and each.objects[0].source != "message"
        for each in (one, other)
    )
    return _pair(one) == _pair(other) and (
        is_one_entry or abs(one.tca - other.tca) <= SAME_APPROACH
    )


def _pair(conjunction: Conjunction) -> set[str]:
    return {one.object_id for one in conjunction.objects}
