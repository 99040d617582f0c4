"""The settings that correlation and association share. Users set them under `association`."""

from pydantic import Field

from skyledger.options import Options


class TrackingSettings(Options):
    track_gate_sigmas: float = Field(default=4.5, gt=0, le=30)
    """A track that is less likely than this under an orbit does not belong to it."""
    fewest_tracks: int = Field(default=3, ge=3)
    """For a new object. Some orbit passes through any two."""
    greatest_burn_m_s: float = Field(default=10.0, ge=0, le=100)
    """Two objects whose orbits meet with less than this between them are one. 0 joins none."""
    pool_days: float = Field(default=30.0, gt=0)
    """How long, on its sensor's clock, a track may still be matched or reconsidered."""
    element_set_reach_days: float = Field(default=45.0, gt=0, le=365)
    """An element set is not compared with tracks further than this from its epoch."""
