"""Decides which object a track is attributed to, and makes the events that say so."""

import math
from collections.abc import Iterator

from skyledger.catalogue.catalogue import Catalogue
from skyledger.events import (
    Attribution,
    CandidateObject,
    Event,
    TrackAttributed,
    TrackMeasured,
    TrackResolved,
    TrackUncorrelated,
)
from skyledger.events.association import CLEAR_ODDS
from skyledger.events.base import Record
from skyledger.formats.tracking.labels import catalogue_number

from ..candidates import Gated, Observation
from ..following import follow
from ..resolution import Outcome

DECIDED_BY = "correlate"
_MAX_REFUSALS = 2
"""An object whose fit has thrown a track out this often does not get it again. The second chance
lets a better orbit take back a track that a wrong one refused, and the limit ends any cycle."""
_MAX_STATED_ODDS = 1e6
"""No model of errors is known well enough to state higher odds. The value was chosen."""


class Decision(Record):
    """What was last found and said of a track."""

    event_id: str = ""
    """The `TrackMeasured` that was last published."""
    gated_event_id: str = ""
    """The one whose candidates were last found."""
    gating: int = 0
    """The revision of its `TrackGated`, which rises whenever its candidates change."""
    digest: str = ""
    """A hash of those candidates."""
    candidates: tuple[CandidateObject, ...] = ()
    log_clutter: float | None = None
    """The log likelihood of any other source, or None if no orbit passes near."""
    revision: int = 0
    """The revision of what was last published of it, or zero if nothing was."""
    attribution: Attribution | None = None
    reason: str = ""
    """Why it has no attribution."""
    norad_id: int | None = None
    """If it has none, the catalogue number in its label, unless an element set rules that out."""
    decided_at_day: float = 0.0
    """If a fitted orbit took it, the start of that orbit's arc."""
    refused_by: tuple[str, ...] = ()
    """The objects whose fits have thrown it out, or whose orbits have let it go, since its
    candidates last changed."""


def decide(
    event: TrackMeasured,
    observation: Observation,
    gated: Gated,
    resolved: TrackResolved | None,
    old: Decision,
    catalogue: Catalogue,
) -> Decision | None:
    """Return the track's new decision, or None if it must wait for `resolve`.

    Element sets come first. If they give no object, a fitted orbit may.
    """
    alone = Outcome.of((one.object_id, one.probability) for one in gated.candidates)
    if resolved:
        object_id, rivals = resolved.object_id, resolved.rivals
        probability, track_count = resolved.probability, resolved.track_count
    elif (
        object_id := alone.winner(max(CLEAR_ODDS, catalogue.settings.least_odds))
    ) or not gated.candidates:
        rivals, probability, track_count = (), alone.probabilities[0][1] if object_id else 0.0, 1
    else:
        return None
    refused_by = old.refused_by
    if old.attribution and _is_thrown_out(event.key, observation.days, old.attribution, catalogue):
        refused_by += (old.attribution.object_id,)
    attribution, decided_at_day = None, old.decided_at_day
    if object_id and (
        object_id not in refused_by
        or (
            refused_by == old.refused_by
            and _has_lapsed(object_id, observation.days, old, catalogue)
        )
    ):
        best = next(one for one in gated.candidates if one.object_id == object_id)
        subject = f"it and {track_count - 1} more match" if track_count > 1 else "it matches"
        attribution = Attribution(
            object_id=object_id,
            method="element-set",
            reason=f"{subject} the element set, at odds of {_in_words(probability)}",
            orbit=best.orbit,
            orbit_tracks=1,
            probability=probability,
        )
    elif refused_by == old.refused_by and _orbit_stands(old, observation.days, catalogue):
        attribution = old.attribution
    elif catalogue.orbits:
        if (
            refused_by == old.refused_by
            and old.attribution
            and old.attribution.method == "fitted-orbit"
        ):
            refused_by += (old.attribution.object_id,)  # or the track might come and go for ever
        barred = {name for name in refused_by if refused_by.count(name) >= _MAX_REFUSALS}
        if attribution := follow(observation, gated, catalogue, barred):
            decided_at_day = catalogue.orbits[attribution.object_id].first_day
    reason = "" if attribution else _why_not(event, rivals, refused_by)
    number = None if attribution else label_number(event)
    if number and catalogue.element_sets(str(number), observation.days):
        number = None
    update = {
        "attribution": attribution,
        "reason": reason,
        "refused_by": refused_by,
        "norad_id": number,
    }
    return old.model_copy(update=update | {"decided_at_day": decided_at_day})


def label_number(event: TrackMeasured) -> int | None:
    """Return the catalogue number that the observer gave the track, if any."""
    return None if event.crossing_time else catalogue_number(event.track.label)


def _is_thrown_out(key: str, days: float, attribution: Attribution, catalogue: Catalogue) -> bool:
    """Return whether the object's tracks on both sides of this one disagree with it.

    A track beyond either end of the arc may instead be from the other side of a manoeuvre.
    """
    orbit = catalogue.orbits.get(attribution.object_id)
    return bool(orbit and key in orbit.outliers and orbit.first_day < days < orbit.last_day)


def _has_lapsed(object_id: str, days: float, old: Decision, catalogue: Catalogue) -> bool:
    """A refusal lapses once the object's arc no longer reaches to both sides of the track."""
    if old.refused_by.count(object_id) >= _MAX_REFUSALS:
        return False
    if old.attribution and old.attribution.object_id == object_id:
        return True  # the track has had its second chance, and the fit has kept it
    orbit = catalogue.orbits.get(object_id)
    return not (orbit and orbit.first_day < days < orbit.last_day)


def _orbit_stands(old: Decision, days: float, catalogue: Catalogue) -> bool:
    """An orbit's attribution falls with the orbit, or with news of a manoeuvre between them."""
    if not old.attribution or old.attribution.method != "fitted-orbit":
        return False
    entry = catalogue.entries([old.attribution.object_id]).get(old.attribution.object_id)
    if not (entry and entry.orbit):
        return False
    return not any(old.decided_at_day < burn <= days for burn in catalogue.manoeuvre_days(entry))


def _in_words(probability: float) -> str:
    odds = probability / max(1 - probability, 1 / _MAX_STATED_ODDS)
    if probability > 1 - 1 / _MAX_STATED_ODDS:
        return "over a million to 1"
    return f"{round(odds, 1 - math.floor(math.log10(odds))):,.0f} to 1"


def _why_not(event: TrackMeasured, rivals: tuple[str, ...], refused_by: tuple[str, ...]) -> str:
    if refused_by:
        return f"the other tracks of object {refused_by[-1]} disagree with it"
    if len(rivals) > 1:
        return f"it cannot be told between objects {' and '.join(rivals)}"
    if rivals:
        return f"it cannot be told between object {rivals[0]} and an uncatalogued one"
    label = event.track.label
    return "no catalogued orbit explains it" + (f", though it is labelled {label}" if label else "")


def is_news(old: Decision, new: Decision) -> bool:
    """Return whether the two decisions differ in anything that a consumer acts on."""

    def gist(one: Decision) -> object:
        attribution = one.attribution
        return (
            one.reason,
            one.norad_id,
            attribution and (attribution.object_id, attribution.is_doubtful),
        )

    return not old.revision or gist(old) != gist(new)


def announce(event: TrackMeasured, old: Decision, new: Decision) -> Iterator[Event]:
    """Yield the events that take a consumer from the old decision to the new one."""
    now, before = new.attribution, old.attribution
    reason = f"it has since matched object {now.object_id}" if now else new.reason
    said = [(now, True)] if now else []
    if before and (not now or now.object_id != before.object_id):
        said.append((before.model_copy(update={"reason": reason}), False))
    for attribution, standing in said:
        yield TrackAttributed(
            causes=(event.id,),
            revision=new.revision,
            decided_by=DECIDED_BY,
            standing=standing,
            attribution=attribution,
            track=event.track,
            source=event.source,
        )
    if not now or (old.revision and not before):
        yield TrackUncorrelated(
            causes=(event.id,),
            revision=new.revision,
            standing=not now,
            object_id=now.object_id if now else None,
            norad_id=new.norad_id,
            reason=reason,
            track=event.track,
            source=event.source,
        )
