"""Flat JSON objects, one at a time, so that a cut or damaged file gives up its good ones."""

import json
import re

from .decoding import Reading, Refusal
from .fields import field_name
from .limits import DEEPEST, LONGEST_LINE, TOO_DEEP, is_too_deep
from .tables import Row

_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_OBJECT = re.compile(r'\{\s*"')
_NEXT_RECORD = re.compile(r"\}[\s,]*+(?=\{)")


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
        if open_arrays > DEEPEST:
            yield Refusal(place, f"the JSON is {TOO_DEEP}", text[position:])
            return
        try:
            record, position = _decode(text, start)
        except (json.JSONDecodeError, RecursionError) as error:
            reason, position = _fault(text, start, error)
            yield Refusal(place, reason, text[start:position])
            open_arrays = open_arrays if position < len(text) else 0
            continue
        if isinstance(record, dict):
            fields = {field_name(k): str(v).strip() for k, v in record.items() if v is not None}
            yield place, Row(fields, text[start:position])
        else:
            yield Refusal(place, "this is not a JSON object", text[start:position])
    if open_arrays > 0:
        yield Refusal(f"line {line}", "the file is cut short: its array has no closing bracket")


def _decode(text: str, start: int) -> tuple[object, int]:
    """A value and its end. A slice bounds the cost of an error, which counts lines from the top."""
    part = text[start : start + LONGEST_LINE]
    value, length = _DECODER.raw_decode(part)
    brackets = part.count("[", 0, length) + part.count("{", 0, length)
    if brackets > DEEPEST and is_too_deep(part[:length]):
        raise RecursionError
    return value, start + length


def _fault(text: str, start: int, error: json.JSONDecodeError | RecursionError) -> tuple[str, int]:
    """The reason, and where the next record may begin."""
    if isinstance(error, RecursionError):
        boundary = _NEXT_RECORD.search(text, start)
        return f"the JSON is {TOO_DEEP}", boundary.end() if boundary else len(text)
    reason = f"this is not JSON: {error.msg}"
    ran_out = error.msg.startswith("Unterminated") or error.pos > LONGEST_LINE - 10
    if ran_out and len(text) - start > LONGEST_LINE:
        reason = f"it is longer than the limit of {LONGEST_LINE:,} characters"
    following = _OBJECT.search(text, start + 1)
    return reason, following.start() if following else len(text)
