"""Builds `schemas/`: a JSON Schema for each event, and an AsyncAPI document of the topics."""

import json
from importlib.metadata import version
from typing import Any

from skyledger.events import EndOfInput, Event
from skyledger.events.topics import REJECTS, TOPICS, Topic
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings


def _type_name(event: type[Event]) -> str:
    return str(event.model_fields["type"].default)


def _json_schema(event: type[Event]) -> dict[str, Any]:
    schema = event.model_json_schema()
    schema["required"] = ["type", *schema.get("required", ())]  # a reader picks the model by it
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _channel(topic: Topic) -> dict[str, Any]:
    kafka: dict[str, Any] = {
        "topicConfiguration": {"cleanup.policy": ["compact" if topic.compacted else "delete"]}
    }
    return {
        "address": topic.name,
        "description": f"Keyed by {topic.keyed_by}.",
        "messages": {
            name: {"$ref": f"#/components/messages/{name}"}
            for name in (_type_name(topic.event), _type_name(EndOfInput))
        },
        "bindings": {"kafka": kafka | ({"partitions": 1} if topic.broadcast else {})},
    }


def _asyncapi(events: list[type[Event]]) -> dict[str, Any]:
    stages = build_stages(Settings.model_construct())
    from_stages = {topic for stage in stages for topic in stage.writes}
    flows = [("ingest", "send", topic) for topic in TOPICS.values() if topic not in from_stages]
    for stage in stages:
        flows += [(stage.name, "receive", topic) for topic in stage.reads]
        flows += [(stage.name, "send", topic) for topic in (*stage.writes, REJECTS)]
        if stage.served_with:  # `serve` with that name runs this stage too, and so sends these
            flows += [(stage.served_with, "send", topic) for topic in stage.writes]
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Skyledger", "version": version("skyledger")},
        "defaultContentType": "application/json",
        "channels": {name: _channel(topic) for name, topic in TOPICS.items()},
        "operations": {
            f"{stage}.{action}.{topic.name}": {
                "action": action,
                "channel": {"$ref": f"#/channels/{topic.name}"},
            }
            for stage, action, topic in flows
        },
        "components": {
            "messages": {
                name: {"name": name, "payload": {"$ref": f"./{name}.json"}}
                for name in map(_type_name, events)
            }
        },
    }


def schema_files() -> dict[str, str]:
    """Return the text of each file, by its name."""
    events: list[type[Event]] = [*(topic.event for topic in TOPICS.values()), EndOfInput]
    documents = {_type_name(event): _json_schema(event) for event in events}
    documents["asyncapi"] = _asyncapi(events)
    return {
        f"{name}.json": json.dumps(document, indent=2, ensure_ascii=False) + "\n"
        for name, document in documents.items()
    }
