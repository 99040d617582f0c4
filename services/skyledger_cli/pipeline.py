"""Wires the services together. A new service is added to `SERVICES`, and nowhere else."""

from skyledger.runtime.service import Configuration
from skyledger.runtime.stage import Stage
from skyledger_association.service import ASSOCIATION
from skyledger_catalogue.service import CATALOGUE
from skyledger_conjunction.service import CONJUNCTION
from skyledger_correlation.service import CORRELATION
from skyledger_decay.service import DECAY
from skyledger_ingest.service import INGEST
from skyledger_optical.service import OPTICAL
from skyledger_radar.service import RADAR
from skyledger_web.service import WEB

SERVICES = (
    INGEST,
    DECAY,
    CATALOGUE,
    RADAR,
    OPTICAL,
    CORRELATION,
    ASSOCIATION,
    CONJUNCTION,
    WEB,
)
"""The embedded runner flushes the stages in this order.

The catalogue comes before the services that read it, so that the tracks of a run meet the element
sets of the same run at their first attempt.
"""


def build_stages(settings: Configuration) -> list[Stage]:
    """Return the stages of every service."""
    return [stage for service in SERVICES for stage in service.stages(settings)]
