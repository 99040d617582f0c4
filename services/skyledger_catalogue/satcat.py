"""Keeps the providers' SATCAT records, and adds what they say to the objects' entries.

A record makes no entry by itself, since the catalogue holds only objects that have an orbit.
"""

from collections.abc import Iterable, Sequence
from datetime import timedelta

from sqlalchemy import Connection

from skyledger.events import CatalogueObject, SatcatRecord
from skyledger.runtime.records import Entry, Records

_DECAY_MARGIN = timedelta(days=3)
"""Data from this long after a reported decay shows that the report is wrong. It was chosen, since a
provider's last element sets can be dated a little after the fall."""


def satcat_records(connection: Connection) -> Records[SatcatRecord]:
    """By catalogue number, each provider's record."""
    return Records(connection, "catalogue/satcat", SatcatRecord)


def store_satcat(connection: Connection, received: Sequence[SatcatRecord]) -> set[str]:
    """Lay each record over its provider's last, and return the objects whose records changed.

    A record has no date, so the one that is read last holds. But a null erases nothing, and so an
    old file cannot undo a decay.
    """
    records = satcat_records(connection)
    stored = records.read(sorted({str(one.norad_id) for one in received}))
    old: dict[tuple[str, str], SatcatRecord] = {
        (key, one.provider): one for key, own in stored.items() for one in own
    }
    new: dict[tuple[str, str], SatcatRecord] = {}
    for record in received:
        place = str(record.norad_id), record.provider
        before = new.get(place) or old.get(place)
        new[place] = _overlaid(filter(None, (before, record)))
    changed = {place: one for place, one in new.items() if one != old.get(place)}
    records.put(Entry(key, one, provider) for (key, provider), one in changed.items())
    return {key for key, _ in changed}


def _overlaid(records: Iterable[SatcatRecord]) -> SatcatRecord:
    first, *later = records
    for record in later:
        first = first.model_copy(update=record.model_dump(exclude_none=True))
    return first


def described(entry: CatalogueObject, records: Sequence[SatcatRecord]) -> CatalogueObject:
    """Return the entry with what it lacked from its records, of which the later have the say."""
    if not records:
        return entry
    record = _overlaid(records)
    fields = record.model_dump(exclude={"norad_id", "provider"}, exclude_none=True)
    if record.decay_date and entry.last_epoch.date() > record.decay_date + _DECAY_MARGIN:
        del fields["decay_date"]
    return entry.model_copy(update={k: v for k, v in fields.items() if not getattr(entry, k)})
