"""Names an object's status at a given time: in orbit, manoeuvring, decaying, lost and so on."""

from datetime import datetime, timedelta

from skyledger.events import CatalogueObject
from skyledger.events.catalogue import Status

from .settings import CatalogueSettings


def status_at(entry: CatalogueObject, time: datetime | None, settings: CatalogueSettings) -> Status:
    """The object's status at `time`, or with None, at the time of its own latest data.

    No other object's data moves that time, since one catalogue may hold several decades.
    """
    now = time or entry.last_epoch
    if entry.status == "withdrawn":
        return entry.status
    if entry.decay_date and (time is None or time.date() >= entry.decay_date):
        return "re-entered"
    if entry.reentry and entry.element_set:
        one_revolution_later = entry.last_epoch + timedelta(
            days=1 / entry.element_set.mean_motion_rev_day
        )
        if now > entry.reentry.window_end or (
            entry.reentry.reentry_epoch <= one_revolution_later and time is None
        ):
            return "re-entered"
    if now - entry.last_epoch > timedelta(days=settings.lost_after_days):
        return "lost"
    if entry.reentry:
        return "decaying"
    manoeuvring_since = now - timedelta(days=settings.manoeuvring_days)
    if entry.last_manoeuvre_epoch and entry.last_manoeuvre_epoch >= manoeuvring_since:
        return "manoeuvring"
    return "in-orbit"
