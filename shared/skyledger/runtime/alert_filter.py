"""Which alerts a webhook, a page or a client of the API wants."""

from typing import Literal, get_args

from skyledger.object_ids import ObjectId
from skyledger.options import Options

Severity = Literal["notice", "warning", "urgent"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""The severities, from the least to the greatest."""


class AlertFilter(Options):
    """A choice of alerts by their severity and their objects. The default takes them all."""

    severity: Severity = "notice"
    """The least severity that is wanted."""
    watch_list: tuple[ObjectId, ...] = ()
    """Every alert about these objects is wanted, whatever its severity, unless `watched_only`."""
    watched_only: bool = False
    """Take only the alerts that are about a watched object, and have at least `severity`."""


EVERY_ALERT = AlertFilter()
