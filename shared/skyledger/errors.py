"""Errors that a user can act on, and their wording."""

from pydantic import ValidationError

_MAX_FAILURES_SHOWN = 5
"""How many failed fields one message names. Chosen to keep the message short enough to read."""


class UsageError(Exception):
    """A wrong call, setting or deployment. The message says what to change."""


class ChangedInputError(OSError):
    """A file no longer holds what was read from it earlier in the same run."""


def explain(error: Exception) -> str:
    """Say in one line what is wrong, naming each field that failed validation."""
    if not isinstance(error, ValidationError):
        return str(error)
    causes = []
    for failure in error.errors()[:_MAX_FAILURES_SHOWN]:
        field = ".".join(map(str, failure["loc"]))
        cause = failure["msg"].removeprefix("Value error, ")
        if failure["type"] == "string_pattern_mismatch" and not failure["input"].isprintable():
            cause = "it holds a control character"
        if isinstance(failure["input"], int | float):
            cause += f", not {failure['input']}"
        causes.append(f"{field}: {cause}" if field else cause)
    return "; ".join(causes)
