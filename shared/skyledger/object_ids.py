"""The ids of objects, as people type them."""

import re
from typing import Annotated

from pydantic import BeforeValidator

from .errors import UsageError


def object_id_of(text: str) -> str:
    """The id as the catalogue spells it: `00005` is `5`, and `sl-12` is `SL-000012`."""
    if match := re.fullmatch(r"(SL-?)?0*([0-9]{1,9})", text.strip(), re.IGNORECASE):
        return f"SL-{match[2]:0>6}" if match[1] else match[2]
    raise UsageError(f"{text[:40]!r} is no object id, such as 25544 or SL-000012")


def _validated(value: object) -> str:
    try:
        return object_id_of(str(value))
    except UsageError as error:
        raise ValueError(str(error)) from None


ObjectId = Annotated[str, BeforeValidator(_validated)]
"""An id in the settings, where a catalogue number may also be an integer."""
