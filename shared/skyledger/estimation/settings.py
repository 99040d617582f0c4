"""The settings that correlation and association share. Users set them under `association`."""

from pydantic import Field

from skyledger.options import Options

MAX_GAP_DAYS = 8.0
"""An orbit is not extended across a longer gap between unlabelled tracks. Chosen to bridge a week
without observations."""
CONFIRMATION_TRACKS = 6
"""An orbit through this many independent tracks is no accident. Chosen, since six tracklets of two
angles and their rates give 24 terms for 8 parameters."""
SPARSE_ARC_TRACKS = 12
"""An arc with fewer tracks reaches further in time for them. Chosen as about six sparse passes."""
SPARSE_ARC_FACTOR = 3
"""It reaches at most this many times its usual span. Chosen to take in two spells of moonless sky.
"""


class TrackingSettings(Options):
    """How tracks are matched to orbits, and for how long."""

    track_gate_sigmas: float = Field(default=4.5, gt=0, le=30)
    """A track does not belong to an orbit if its χ² is rarer than this many sigmas of a normal
    variable. The default was chosen, and rejects at most 4 true tracks in a million if errors are
    normal.
    """
    least_odds: float = Field(default=3.0, ge=1, le=1e6)
    """A track is attributed only if the odds on its object are at least this, against all other
    objects and an uncatalogued one together. The default was chosen: a wrong attribution then
    counts as three times as bad as a missing one.
    """
    uncatalogued_fraction: float = Field(default=0.1, gt=0, le=100)
    """How many uncatalogued objects the sensors see for each one of the public catalogue. The
    default was chosen for sensors that are about as sensitive as that catalogue's own.
    """
    fewest_tracks: int = Field(default=3, ge=3)
    """The independent passes that a new object needs. Some orbit goes through almost any two, so
    three is the least number that tests it.
    """
    greatest_burn_m_s: float = Field(default=10.0, ge=0, le=100)
    """Two objects are joined if their orbits meet with less than this Δv between them, and 0 joins
    none. The default was chosen to cover station-keeping burns, which are a few m/s at most.
    """
    pool_days: float = Field(default=30.0, gt=0)
    """How long an uncorrelated track may still start or join a new object, counted back from its
    sensor's latest track. A fitted orbit takes tracks for as long after its last. The default is a
    chosen month, and a shorter time costs less work.
    """
    element_set_reach_days: float = Field(default=45.0, gt=0, le=365)
    """An element set is not compared with tracks further than this from its epoch. The default was
    chosen to be generous, since the assumed error already grows with age.
    """
