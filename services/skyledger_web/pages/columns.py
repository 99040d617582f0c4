"""The columns of each table."""

from collections.abc import Callable

from ..backend import Row
from .tables import Column
from .wording import address, address_of

_SECOND = "%Y-%m-%d %H:%M:%S"


def _to(folder: str, key: str) -> Callable[[Row], str | None]:
    return lambda row: address(folder, row[key])


_OBJECT = Column("object_id", "Object", link=_to("objects", "object_id"))
_NAME = Column("name", "Name")
_SENSOR = Column("sensor", "Sensor", link=_to("sensors", "sensor"))
_STATE = Column("state", "State", style="tag")
_SOURCE = Column("source", "Source", style="prose")
_SHAPE = (
    Column("perigee_km", "Perigee, km", ",.1f"),
    Column("apogee_km", "Apogee, km", ",.1f"),
    Column("inclination_deg", "Inclination, °", ".2f"),
)
_WINDOW = (
    Column("reentry_epoch", "Re-entry"),
    Column("window_start", "90 % window from"),
    Column("window_end", "To"),
)
_MISS = Column("miss_distance_m", "Miss, m", ",.0f")
_PROBABILITY = Column("probability", "Probability", ".1e")

OBJECTS = (
    _OBJECT,
    _NAME,
    Column("international_designator", "Designator"),
    Column("object_type", "Type"),
    Column("status", "Status", style="tag"),
    Column("candidate", "Candidate"),
    *_SHAPE,
    Column("last_epoch", "Last data"),
)
ALERTS = (
    Column("severity", "Severity", style="tag"),
    Column("kind", "Kind", style="tag"),
    Column("summary", "Alert", style="prose", link=lambda row: address_of(row["kind"], row["key"])),
    _OBJECT,
    Column("action", "Action"),
    Column("raised", "Raised"),
)
ELEMENT_SETS = (
    Column("epoch", "Epoch", _SECOND),
    Column("height_km", "Mean height, km", ",.3f"),
    Column("inclination_deg", "Inclination, °", ".4f"),
    Column("eccentricity", "Eccentricity", ".7f"),
    Column("outlier", "Outlier"),
    _SOURCE,
)
MANOEUVRES = (
    Column("previous_epoch", "After"),
    Column("epoch", "Before"),
    Column("kind", "Kind"),
    Column("delta_v_m_s", "Δv, m/s", ",.3f"),
    Column("semi_major_axis_change_m", "Δa, m", "+,.0f"),
    Column("inclination_change_deg", "Δi, °", "+.4f"),
    Column("confidence", "Confidence", ".2f"),
    Column("behaviour", "Behaviour", style="tag"),
    Column("behaviour_reason", "Why", style="prose"),
)
PASSES = (
    Column("rise", "Rise", _SECOND),
    Column("rise_azimuth_deg", "Azimuth, °", ".0f"),
    Column("culmination", "Culmination", _SECOND),
    Column("elevation_deg", "Elevation, °", ".0f"),
    Column("set", "Set", _SECOND),
    Column("set_azimuth_deg", "Azimuth, °", ".0f"),
    Column("along_track_sigma_s", "σ, s", ",.2f"),
    Column("visible_from", "Visible from", "%m-%d %H:%M:%S"),
    Column("visible_until", "Until", "%m-%d %H:%M:%S"),
)
OWN_TRACKS = (
    Column("track_id", "Track"),
    _SENSOR,
    Column("first_epoch", "Start"),
    Column("reason", "Why it is this object's", style="prose"),
    Column("angle_arcsec", "RMS, ″", ",.2f"),
    Column("range_m", "RMS, m", ",.1f"),
    Column("outlier", "Left out of the fit"),
    _SOURCE,
)
STEPS = (
    _OBJECT,
    Column("in_words", "Step", style="prose"),
    Column("track_count", "Tracks", ",d"),
    Column("epoch", "Last track"),
)
TRACKS = (
    Column("track_id", "Track"),
    _SENSOR,
    Column("epoch", "End", _SECOND),
    _OBJECT,
    Column("reason", "Why it has no object", style="prose"),
)
_FALLING = Column("norad_id", "Object", link=_to("reentries", "norad_id"))
REENTRIES = _FALLING, _NAME, *_WINDOW, Column("orbit_epoch", "From the orbit of")
FALLEN = _FALLING, _NAME, *_WINDOW, Column("decay_date", "Reported decay")
PREDICTIONS = (
    Column("orbit_epoch", "From the orbit of"),
    *_WINDOW,
    Column("element_sets_used", "Element sets", ",d"),
    Column("drag_area_to_mass_m2_kg", "Drag A/m, m²/kg", ".3g"),
    Column("residual_rms_m", "RMS, m", ",.0f"),
)
CONJUNCTIONS = (
    Column("tca", "Closest approach", _SECOND, link=_to("conjunctions", "key")),
    Column("object_id_1", "Primary"),
    Column("name_1", "Name"),
    Column("object_id_2", "Secondary"),
    Column("name_2", "Name"),
    _MISS,
    _PROBABILITY,
    Column("max_probability", "At most", ".1e"),
    Column("origin", "From"),
    Column("caveats", "Caveats"),
)
ESTIMATES = (
    Column("created", "Made"),
    Column("originator", "By"),
    Column("message_id", "Message"),
    Column("tca", "Closest approach", _SECOND),
    _MISS,
    _PROBABILITY,
    Column("stated_probability", "As stated", ".1e"),
)
BREAK_UPS = (
    Column("parent", "Parent", link=_to("break-ups", "parent_id")),
    Column("epoch", "Time", _SECOND),
    Column("epoch_sigma_s", "σ, s", ",.1f"),
    Column("fragment_count", "Fragments", ",d"),
)
FRAGMENTS = (
    _OBJECT,
    _NAME,
    Column("period_min", "Period, min", ",.2f"),
    *_SHAPE,
    Column("delta_v_m_s", "Δv, m/s", ",.1f"),
    Column("epoch", "Epoch"),
)
SENSORS = (
    Column("name", "Sensor", link=_to("sensors", "name")),
    Column("kind", "Kind"),
    _STATE,
    Column("latest", "Latest data"),
    Column("tracks", "Tracks", ",d"),
)
BIASES = (
    Column("kind", "Bias"),
    Column("estimate", "Estimate", "+.3g"),
    Column("sigma", "σ", ".2g"),
    Column("prior_sigma", "Prior σ", ".2g"),
    Column("unit", "Unit"),
    Column("object_count", "Objects", ",d"),
    Column("significant", "Significant"),
)
FEEDS = (
    Column("name", "Feed"),
    _STATE,
    Column("latest", "Last delivery"),
    Column("note", "Note", style="prose"),
)
STAGES = (
    Column("name", "Stage"),
    Column("backlog", "Work put off", ",d"),
    Column("latest", "Last ran in this process", _SECOND),
)
REJECTS = Column("stage", "Stage"), _SOURCE, Column("reason", "Reason", style="prose")
