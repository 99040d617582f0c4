"""The settings of ingest, and the constants that its modules share."""

from pydantic import Field

from skyledger.events.base import NoradId
from skyledger.options import Options

STAGE = "ingest"
"""The name under which ingest's rejects are published."""
SENSOR_NAME_IN_ID_CHARACTERS = 80
"""How much of a sensor's name goes into a generated track id or pass id.

With the time and a suffix, 21 characters more, the id then fits a label's 120.
"""


class IngestSettings(Options):
    """How large a file may be, how observations form tracklets, and what ephemerides are of."""

    largest_file_mib: int = Field(default=256, ge=1)
    """A text file larger than this, once decompressed, is refused. The default was chosen because a
    file is held whole in memory, and it allows over a million TLEs.
    """
    tracklet_gap_s: float = Field(default=150.0, gt=0)
    """Single observations further apart than this go into different tracklets. The default was
    chosen to join exposures that are up to two minutes or so apart.
    """
    tracklet_span_s: float = Field(default=600.0, gt=0)
    """The longest tracklet that is made from single observations. The default was chosen as about
    the length of a low orbit's pass.
    """
    object_numbers: dict[str, NoradId] = Field(default_factory=dict)
    """The catalogue number for each name that an ephemeris gives in place of one, such as
    `{ G01 = 62339 }` for an SP3 file.
    """
