"""Raises, revises and retracts the manoeuvre alerts of burns that were found from tracks."""

from collections.abc import Iterator, Mapping, Sequence

from sqlalchemy import select

from skyledger.events import CatalogueObject, Manoeuvre, ManoeuvreAlert
from skyledger.events.alerts import action_for
from skyledger.runtime.catalogue_tables import manoeuvres
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

from ..burns import Span, are_one_burn
from .fits import Fit


def burn_alerts(
    entries: Sequence[CatalogueObject], fits: Mapping[str, Fit], state: State
) -> Iterator[ManoeuvreAlert]:
    """Yields what has changed for these objects, given the burns among their latest tracks."""
    records = state.records("burn-alerts", ManoeuvreAlert)
    published = records.read([entry.object_id for entry in entries])
    for entry in entries:
        fit, old = fits[entry.object_id], published[entry.object_id]
        if fit.burns or old:
            new = list(_changes(entry, fit, old, _from_element_sets(entry.object_id, state)))
            records.put(Entry(one.key, one, one.alert_id, one.revision) for one in new)
            yield from new


def _from_element_sets(object_id: str, state: State) -> list[ManoeuvreAlert]:
    columns = manoeuvres.c
    query = select(columns.event).where(columns.object_id == object_id, columns.standing)
    alerts = map(ManoeuvreAlert.model_validate_json, state.connection.scalars(query))
    return [alert for alert in alerts if not alert.manoeuvre.burn_epoch]


def _changes(
    entry: CatalogueObject,
    fit: Fit,
    published: Sequence[ManoeuvreAlert],
    from_element_sets: Sequence[ManoeuvreAlert],
) -> Iterator[ManoeuvreAlert]:
    """A burn that element sets report needs no second alert.

    One that is no longer found stands, since its tracks may only have left the fitted span. It
    falls if one orbit now fits both sides of it, or if the object has lost one side.
    """
    names = {"object_id": entry.object_id, "norad_id": entry.norad_id or 0}
    new, count = [burn.model_copy(update=names) for burn in fit.burns], len(published)
    cases: list[tuple[str, ManoeuvreAlert | None, Manoeuvre | None]] = []
    for alert in published:
        burn = next((one for one in new if are_one_burn(one, alert.manoeuvre)), None)
        if burn:
            new.remove(burn)
        elif alert.action != "retraction" and not _is_refuted(alert.manoeuvre, entry, fit.spans):
            burn = alert.manoeuvre
        cases.append((alert.alert_id, alert, burn))
    cases += [(f"{entry.object_id}-tracks-{k}", None, one) for k, one in enumerate(new, count + 1)]
    for alert_id, old, burn in cases:
        same = (one for one in from_element_sets if burn and are_one_burn(burn, one.manoeuvre))
        other = next(same, None)
        before = old.manoeuvre if old and old.action != "retraction" else None
        if (action := action_for(before, None if other else burn)) and (subject := burn or before):
            yield ManoeuvreAlert(
                alert_id=alert_id,
                revision=old.revision + 1 if old else 1,
                action=action,
                manoeuvre=subject,
                superseded_by=other.alert_id if other else None,
            )


def _is_refuted(burn: Manoeuvre, entry: CatalogueObject, spans: Sequence[Span]) -> bool:
    if entry.orbit is None or not entry.first_epoch <= burn.previous_epoch < entry.last_epoch:
        return True
    return any(first < burn.previous_epoch and burn.epoch <= last for first, last in spans)
