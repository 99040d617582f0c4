"""One conjunction: its geometry on the encounter plane, and how its estimate has changed."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
from sqlalchemy import Connection, select

from skyledger.astro.rtn import from_rtn, symmetric
from skyledger.events import Conjunction
from skyledger.runtime.catalogue_tables import objects

from ..alert_sentences import conjunction_sentence
from ..alerts import read_alerts
from ..conjunctions import StoredConjunction, conjunction_by_key
from ..export.rows import Row

_MAX_ALERTS_READ = 1000
"""The history is sought among this many of the object's latest conjunction alerts. Chosen to bound
the page."""


def encounter(connection: Connection, key: str) -> Row | None:
    """Return all that a conjunction's page shows, or None if there is no such conjunction."""
    if (found := conjunction_by_key(connection, key)) is None:
        return None
    stored, standing = found
    one, ids = stored.conjunction, objects.c.object_id
    query = select(ids).where(ids.in_([each.object_id for each in one.objects]))
    catalogued = set(connection.scalars(query))
    return one.model_dump(exclude={"objects"}) | {
        "origin": stored.origin,
        "standing": standing,
        "sentence": conjunction_sentence(one),
        "objects": [
            each.model_dump(exclude={"state", "covariance"})
            | {"title": each.title, "sigmas_m": _sigmas_m(each.covariance)}
            | {"is_catalogued": each.object_id in catalogued}
            for each in one.objects
        ],
        "plane": encounter_plane(one),
        "history": list(_history(connection, stored)),
    }


def _sigmas_m(triangle: tuple[float, ...]) -> list[float]:
    return list(np.sqrt(np.diag(symmetric(np.array(triangle)))[:3].clip(0)).tolist())


def encounter_plane(one: Conjunction) -> Row | None:
    """Return the miss and the combined covariance on the plane normal to the relative velocity.

    The first axis points from the first object to the second, as in Foster and Estes (1992). There
    is no such plane if the objects have the same velocity.
    """
    states = np.array([each.state for each in one.objects])
    covariances = from_rtn(states, np.array([each.covariance for each in one.objects]))
    gap_m, velocity = (states[1] - states[0]).reshape(2, 3)
    if not velocity.any():
        return None
    # The factorisation gives an axis normal to the velocity even if the miss is zero.
    axes, lengths = np.linalg.qr(np.column_stack([velocity, gap_m]), mode="complete")
    first = axes[:, 1] * np.copysign(1, lengths[1, 1])
    plane = np.array([first, np.cross(velocity, first) / np.linalg.norm(velocity)])
    return {
        "miss_m": float(first @ gap_m),
        "covariance_m2": (plane @ covariances.sum(axis=0)[:3, :3] @ plane.T).tolist(),
    }


def _history(connection: Connection, stored: StoredConjunction) -> Iterator[Row]:
    """Each estimate, oldest first: a provider's messages, or else our own alerts as raised."""
    for message in stored.history:
        yield message | {name: datetime.fromisoformat(message[name]) for name in ("created", "tca")}
    if stored.origin != "alert":
        return
    object_id = stored.conjunction.objects[0].object_id
    alerts = read_alerts(connection, _MAX_ALERTS_READ, object_id=object_id, kind="conjunction")
    for alert in reversed(alerts):
        if (event := alert["event"])["alert_id"] == stored.key and alert["action"] != "retraction":
            yield {
                "message_id": f"revision {event['revision']}",
                "originator": "Skyledger",
                "created": datetime.fromtimestamp(alert["raised_at_s"], UTC),
                "tca": datetime.fromisoformat(event["conjunction"]["tca"]),
                "miss_distance_m": event["conjunction"]["miss_distance_m"],
                "probability": event["conjunction"]["probability"],
                "stated_probability": None,
            }
