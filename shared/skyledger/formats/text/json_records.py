"""Reads flat JSON objects one at a time, so that a cut or damaged file yields its good ones."""

import json
import re

from .decoding import Reading, Refusal
from .fields import field_name
from .limits import MAX_LINE_CHARACTERS, MAX_NESTING_DEPTH, TOO_DEEP, is_too_deep
from .tables import Row

_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_OBJECT = re.compile(r'\{\s*"')
_NEXT_RECORD = re.compile(r"\}[\s,]*+(?=\{)")
_CUT_TOKEN_CHARACTERS = 10
"""An error this near the end of the parsed slice is taken to mean that the record is too long.

The cut may fall inside a token, and the longest that is not a string, `-Infinity`, has nine.
"""


def read_json_records(text: str) -> Reading[Row]:
    """Read an array of objects, one object, or one object a line. Every value is left as text."""
    position = count = open_arrays = 0
    line, counted_to = 1, 0
    while between := _BETWEEN_RECORDS.match(text, position):
        open_arrays += between[0].count("[") - between[0].count("]")
        start = between.end()
        line, counted_to = line + text.count("\n", counted_to, start), start
        if start == len(text):
            break
        count += 1
        location = f"record {count} (line {line})"
        if open_arrays > MAX_NESTING_DEPTH:
            yield Refusal(location, f"the JSON is {TOO_DEEP}", text[position:])
            return
        try:
            record, position = _decode(text, start)
        except (json.JSONDecodeError, RecursionError) as error:
            reason, position = _describe_error(text, start, error)
            yield Refusal(location, reason, text[start:position])
            open_arrays = open_arrays if position < len(text) else 0
            continue
        if isinstance(record, dict):
            fields = {field_name(k): str(v).strip() for k, v in record.items() if v is not None}
            yield location, Row(fields, text[start:position])
        else:
            yield Refusal(location, "this is not a JSON object", text[start:position])
    if open_arrays > 0:
        yield Refusal(f"line {line}", "the file is cut short: its array has no closing bracket")


def _decode(text: str, start: int) -> tuple[object, int]:
    """Return the JSON value at `start`, and the offset of its end.

    Only a slice is parsed, because a `JSONDecodeError` counts lines from the top of its text.
    """
    part = text[start : start + MAX_LINE_CHARACTERS]
    value, length = _DECODER.raw_decode(part)
    brackets = part.count("[", 0, length) + part.count("{", 0, length)
    if brackets > MAX_NESTING_DEPTH and is_too_deep(part[:length]):
        raise RecursionError
    return value, start + length


def _describe_error(
    text: str, start: int, error: json.JSONDecodeError | RecursionError
) -> tuple[str, int]:
    """Return the reason for refusing a record, and the offset at which the next may begin."""
    if isinstance(error, RecursionError):
        boundary = _NEXT_RECORD.search(text, start)
        return f"the JSON is {TOO_DEEP}", boundary.end() if boundary else len(text)
    reason = f"this is not JSON: {error.msg}"
    reached_end = (
        error.msg.startswith("Unterminated")
        or error.pos > MAX_LINE_CHARACTERS - _CUT_TOKEN_CHARACTERS
    )
    if reached_end and len(text) - start > MAX_LINE_CHARACTERS:
        reason = f"it is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
    following = _OBJECT.search(text, start + 1)
    return reason, following.start() if following else len(text)
