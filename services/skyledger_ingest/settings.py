"""The settings of ingest."""

from pydantic import Field

from skyledger.options import Options

STAGE = "ingest"


class IngestSettings(Options):
    largest_file_mib: int = Field(default=256, ge=1)
    """A text file larger than this, once unpacked, is refused."""
    tracklet_gap_s: float = Field(default=150.0, gt=0)
    """Loose points further apart than this are not linked."""
    tracklet_span_s: float = Field(default=600.0, gt=0)
    """The longest tracklet that is made from loose points."""
