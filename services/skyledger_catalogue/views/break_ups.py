"""The break-ups that stand, and the fragments of one parent."""

from sqlalchemy import Connection

from skyledger.events.base import title_of

from ..alert_sentences import break_up_sentence
from ..browsing import titles_of
from ..export.rows import Row, break_up_rows
from ..gabbard import fragments_of, gabbard_row
from ..reader import CatalogueReader


def break_ups(connection: Connection) -> list[Row]:
    """Return the break-ups, latest first, each with the title of its parent."""
    found = list(break_up_rows(CatalogueReader(connection)))[::-1]
    titles = titles_of(connection, {row["parent_id"] for row in found})
    return [row | {"parent": titles[row["parent_id"]]} for row in found]


def cloud(reader: CatalogueReader) -> Row | None:
    """Return the reader's one object with its fragments, or None if there is no such object."""
    if (parent := next(reader.objects(), None)) is None:
        return None
    fragments = fragments_of(reader, parent)
    alerts, title = list(reader.break_ups()), title_of(parent.object_id, parent.name)
    speeds_m_s = {
        one.object_id: one.delta_v_m_s for alert in alerts for one in alert.break_up.fragments
    }
    return {
        "title": title,
        "parent": gabbard_row(parent),
        "fragments": [
            gabbard_row(one) | {"delta_v_m_s": speeds_m_s.get(one.object_id)} for one in fragments
        ],
        "break_ups": [
            alert.break_up.model_dump(exclude={"fragments"})
            | {"sentence": break_up_sentence(alert.break_up, title)}
            for alert in alerts
        ],
    }
