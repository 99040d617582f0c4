"""An object's status at a given time."""

from datetime import datetime, timedelta

from skyledger.events import CatalogueObject
from skyledger.events.catalogue import Status

from .settings import CatalogueSettings


def status_at(entry: CatalogueObject, time: datetime | None, settings: CatalogueSettings) -> Status:
    """With no `time`, on the object's own clock: as of the last that was heard of it.

    No other object's data moves that clock, since one catalogue may hold several decades.
    """
    now = time or entry.last_epoch
    if entry.status == "withdrawn":
        return entry.status
    if entry.decay_date and (time is None or time.date() >= entry.decay_date):
        return "re-entered"
    if entry.reentry and entry.element_set:
        last_revolution = entry.last_epoch + timedelta(
            days=1 / entry.element_set.mean_motion_rev_day
        )
        if now > entry.reentry.window_end or (
            entry.reentry.reentry_epoch <= last_revolution and time is None
        ):
            return "re-entered"
    if now - entry.last_epoch > timedelta(days=settings.lost_after_days):
        return "lost"
    if entry.reentry:
        return "decaying"
    recently = now - timedelta(days=settings.manoeuvring_days)
    if entry.last_manoeuvre_epoch and entry.last_manoeuvre_epoch >= recently:
        return "manoeuvring"
    return "in-orbit"
