"""The time that the pages are shown for, the catalogue's counts, and what needs attention."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice, takewhile

from sqlalchemy import Connection, func, select

from skyledger.events import ManoeuvreAlert
from skyledger.events.base import title_of
from skyledger.runtime.alert_filter import Severity
from skyledger.runtime.catalogue_tables import manoeuvres, objects

from ..alert_sentences import (
    WATCH_PROBABILITY,
    break_up_sentence,
    conjunction_sentence,
    reentry_sentence,
    sentence_of,
)
from ..alert_severity import conjunction_severity, reentry_severity, severity_of
from ..browsing import latest_data_times, titles_of
from ..conjunctions import likeliest_stored
from ..export.rows import Row
from ..reader import IS_CANDIDATE, CatalogueReader
from ..storing import column_time

_LIVE = timedelta(days=7)
"""A catalogue whose latest data is older than this is shown as it stood then. Chosen as the span
over which conjunctions are screened."""
_RECENT_MANOEUVRE = timedelta(days=7)
"""A watched object's change of behaviour needs attention for this long. Chosen as above."""
_RECENT = timedelta(days=30)
"""A break-up or a new object needs attention for this long. Chosen as a month of follow-up."""
_MAX_OF_A_KIND = 4
"""The most items of one kind that need attention. Chosen so that no kind hides the others."""


def present(connection: Connection) -> tuple[datetime, bool]:
    """Return the time that the pages are shown for, and whether it is that of the clock."""
    now = datetime.now(UTC)
    latest_s = latest_data_times(connection, "source").get("catalogue", now.timestamp())
    latest = datetime.fromtimestamp(latest_s, UTC)
    return (now, True) if now - latest < _LIVE else (latest, False)


def counts(connection: Connection) -> Row:
    """Count the objects of each status, and those found from tracks. No event is read."""
    columns = objects.c
    in_use = columns.status != "withdrawn"
    statuses = "manoeuvring", "decaying"
    query = select(
        func.count().label("objects"),
        func.count().filter(columns.object_id.startswith("SL-")).label("from_tracks"),
        *(func.count().filter(columns.status == one).label(one) for one in statuses),
    )
    return dict(connection.execute(query.where(in_use)).mappings().one())


def attention(connection: Connection, time: datetime, watched: Sequence[str]) -> Iterator[Row]:
    """Yield what a person should look at now: its kind, its key, its level and one sentence."""
    burns = partial(_manoeuvres, watched=watched)
    for kind in (_conjunctions, _reentries, _break_ups, burns, _candidates):
        yield from islice(kind(connection, time), _MAX_OF_A_KIND)


def _item(kind: str, key: str, text: str, level: Severity = "warning") -> Row:
    return {"kind": kind, "key": key, "text": text, "level": level}


def _conjunctions(connection: Connection, time: datetime) -> Iterator[Row]:
    """A pair that both we and a provider report is listed once for each, since they may differ."""
    for one, _, key, *_ in likeliest_stored(connection, time, WATCH_PROBABILITY, _MAX_OF_A_KIND):
        yield _item("conjunction", key, conjunction_sentence(one), conjunction_severity(one))


def _reentries(connection: Connection, time: datetime) -> Iterator[Row]:
    to_come = takewhile(lambda one: not one[1], CatalogueReader(connection).reentries())
    for entry, _ in to_come:
        assert entry.reentry
        if (level := reentry_severity(entry.reentry, time)) == "notice":
            return
        if entry.reentry.window_end >= time:
            text = reentry_sentence(entry.reentry, title_of(entry.object_id, entry.name))
            yield _item("reentry", entry.object_id, text, level)


def _break_ups(connection: Connection, time: datetime) -> Iterator[Row]:
    for alert in reversed(list(CatalogueReader(connection).break_ups())):
        if alert.break_up.epoch > time - _RECENT:
            title = titles_of(connection, [alert.key])[alert.key]
            yield _item("break-up", alert.key, break_up_sentence(alert.break_up, title))


def _manoeuvres(connection: Connection, time: datetime, watched: Sequence[str]) -> Iterator[Row]:
    columns = manoeuvres.c
    query = select(columns.event).where(
        columns.object_id.in_(watched),
        columns.standing,
        columns.epoch > column_time(time - _RECENT_MANOEUVRE),
    )
    for text in connection.scalars(query.order_by(columns.epoch.desc())).all():
        alert = ManoeuvreAlert.model_validate_json(text)
        if severity_of(alert, None) != "notice":
            title = titles_of(connection, [alert.key])[alert.key]
            yield _item("manoeuvre", alert.key, sentence_of(alert, title))


def _candidates(connection: Connection, time: datetime) -> Iterator[Row]:
    columns = objects.c
    query = select(columns.object_id, columns.last_epoch).where(
        columns.norad_id.is_(None),
        IS_CANDIDATE,
        columns.status != "withdrawn",
        columns.last_epoch > column_time(time - _RECENT),
    )
    latest = query.order_by(columns.last_epoch.desc()).limit(_MAX_OF_A_KIND)
    for object_id, last_epoch in connection.execute(latest).all():
        text = (
            f"{object_id} is only a candidate, last seen on {last_epoch:%Y-%m-%d %H:%M} UTC, "
            "so observe another pass to confirm it."
        )
        yield _item("new-object", object_id, text, "notice")
