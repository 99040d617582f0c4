"""Adds the columns by which alerts are chosen by severity and by object.

Every earlier alert becomes a warning, so that none drops out of the pages' usual view.
"""

from alembic import op
from pydantic_core import from_json
from sqlalchemy import Column, Text, bindparam, column, select, table, update

revision = "0011"
down_revision = "0010"
_BATCH_ROWS = 500
"""Chosen to hold tens of megabytes at most, since a re-entry's alert may take 100 kB."""


def upgrade() -> None:
    op.add_column("alerts", Column("severity", Text, nullable=False, server_default="warning"))
    for name in ("alert_id", "other_object_id"):
        op.add_column("alerts", Column(name, Text))
    rows = table("alerts", *map(column, ("number", "event", "alert_id", "other_object_id")))
    connection, last = op.get_bind(), 0
    fill = update(rows).where(rows.c.number == bindparam("own_number"))
    query = select(rows.c.number, rows.c.event).order_by(rows.c.number).limit(_BATCH_ROWS)
    while batch := connection.execute(query.where(rows.c.number > last)).all():
        connection.execute(fill, [{"own_number": one} | _ids(event) for one, event in batch])
        last = batch[-1][0]


def _ids(text: str) -> dict[str, str | None]:
    event = from_json(text)
    if conjunction := event.get("conjunction"):
        other = conjunction["objects"][1]["object_id"]
    else:
        other = next(iter(event.get("others", ())), None)
    return {"alert_id": event.get("alert_id"), "other_object_id": other}
