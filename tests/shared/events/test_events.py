"""Events' ids, their JSON on the wire, and the schemas that describe them."""

import json
from datetime import timedelta, timezone

import jsonschema
import pytest
from pydantic import ValidationError

from skyledger.events import ElementsReceived, Reject, topics
from tests.support import sky
from tests.support.needs import ROOT


def received(source="a file", causes=(), **changes):
    return ElementsReceived(element_set=sky.element_set(**changes), source=source, causes=causes)


def test_the_id_follows_the_content_and_the_causes():
    elsewhere = sky.START.astimezone(timezone(timedelta(hours=9)))
    assert received().id == received(epoch=elsewhere).id
    assert len({received().id, received(bstar=1e-9).id, received(causes=("a",)).id}) == 3


def test_an_event_round_trips_through_json_and_may_arrive_without_its_id():
    event = received(source='"id":""')
    fields = json.loads(event.wire)
    assert fields == event.model_dump(mode="json")
    assert topics.ELEMENTS_RECEIVED.decode(event.wire) == event
    del fields["id"]
    assert topics.ELEMENTS_RECEIVED.decode(json.dumps(fields | {"added_later": 1})) == event


def test_a_time_without_a_zone_and_an_event_of_another_topic_are_refused():
    with pytest.raises(ValidationError, match="timezone"):
        received(epoch=sky.START.replace(tzinfo=None))
    with pytest.raises(ValidationError, match="elements-received"):
        topics.REJECTS.decode(received().wire)


def test_any_reject_fits_a_kafka_message():
    reject = Reject.of("ingest", "name\udcff", "why", b"\x01" * 2**21)
    assert len(reject.wire.encode()) < 10**6
    assert not reject.payload_complete


def test_an_independent_validator_accepts_an_event_by_its_schema():
    schema = json.loads((ROOT / "schemas/elements-received.json").read_text())
    jsonschema.validate(json.loads(received().wire), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads(received().wire.replace("0.001", "1.5")), schema)
