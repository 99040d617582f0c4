"""Flat JSON objects, one at a time, so that a cut or damaged file gives up its good ones."""

import json
import re

from .fields import field_name
from .tables import Row
from .text import Reading, Refusal

_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_LONGEST_RECORD = 20_000


def read_json_records(text: str) -> Reading[Row]:
    """An array of objects, one object, or one object a line. Every value comes as text."""
    position = count = open_arrays = 0
    line, counted_to = 1, 0
    while between := _BETWEEN_RECORDS.match(text, position):
        open_arrays += between[0].count("[") - between[0].count("]")
        start = between.end()
        line, counted_to = line + text.count("\n", counted_to, start), start
        if start == len(text):
            break
        count += 1
        place = f"record {count} (line {line})"
        try:
            # A slice bounds the cost of an error, which counts lines from the start.
            record, length = _DECODER.raw_decode(text[start : start + _LONGEST_RECORD])
        except (json.JSONDecodeError, RecursionError) as error:
            following = text.find("{", start + 1)
            position = following if following > 0 else len(text)
            if isinstance(error, RecursionError):
                yield Refusal(place, "the JSON is nested too deeply", text[start:])
                return
            yield Refusal(place, f"this is not JSON: {error.msg}", text[start:position])
            open_arrays = open_arrays if following > 0 else 0
            continue
        position = start + length
        if isinstance(record, dict):
            fields = {field_name(k): str(v).strip() for k, v in record.items() if v is not None}
            yield place, Row(fields, text[start:position])
        else:
            yield Refusal(place, "this is not a JSON object", text[start:position])
    if open_arrays > 0:
        yield Refusal(f"line {line}", "the file is cut short: its array has no closing bracket")
