"""The events that travel between stages, and the records that they carry.

Each is a frozen pydantic model that is sent as JSON. Units are in the field names, and times are
UTC. The docstrings here become the descriptions in `schemas/`.

- `base` defines the envelope of every event, the end-of-input marker and the reject.
- `elements` and `satcat` carry element sets, and what else the providers say of an object.
  `element_rows` has element sets in the form in which they are handled in bulk.
- `weather` and `orientation` carry space weather and Earth orientation.
- `alerts` carries manoeuvres, re-entries and break-ups.
- `ephemerides` carries tables of states, and `conjunctions` close approaches.
- `radar` and `optical` carry raw sensor data, and what is detected in it.
- `tracks` carries a sensor's measurements of one object in one pass.
- `association` says which object each track belongs to.
- `orbits` and `catalogue` carry fitted orbits, and all that is known of an object.
- `topics` says which Kafka topic each event goes to.
"""

from .alerts import (
    BreakUp,
    BreakUpAlert,
    Fragment,
    Manoeuvre,
    ManoeuvreAlert,
    ReentryAlert,
    ReentryPrediction,
    ReentryWithheld,
)
from .association import (
    Attribution,
    CandidateObject,
    ObjectAssociated,
    PairsFound,
    Partner,
    TrackAttributed,
    TrackGated,
    TrackResolved,
    TrackUncorrelated,
)
from .base import EndOfInput, Event, Reject
from .catalogue import CatalogueObject, CatalogueUpdate, OrbitRefined
from .conjunctions import (
    Conjunction,
    ConjunctionAlert,
    ConjunctionEstimate,
    ConjunctionMessage,
    ConjunctionObject,
    ConjunctionReceived,
)
from .elements import ElementSet, ElementsReceived, ElementsScreened, ErrorScales
from .ephemerides import Ephemeris, EphemerisReceived, EphemerisSummary
from .optical import Detection, Frame, FrameMeasured, FrameReceived
from .orbits import DensityCorrections, FittedOrbit, OrbitState, SensorBias, TrackResiduals
from .orientation import OrientationBulletin, OrientationDay, OrientationUpdated
from .radar import AntennaArray, EchoFrame, RadarPass, RadarRanges, Sweep, VoltageBlock
from .satcat import SatcatReceived, SatcatRecord
from .tracks import (
    CrossingTime,
    Lobe,
    LobeChoice,
    ObservingLimits,
    Sample,
    Sensor,
    Site,
    Track,
    TrackMeasured,
    Transmitter,
)
from .weather import WeatherBulletin, WeatherDay, WeatherUpdated

__all__ = [
    "AntennaArray",
    "Attribution",
    "BreakUp",
    "BreakUpAlert",
    "CandidateObject",
    "CatalogueObject",
    "CatalogueUpdate",
    "Conjunction",
    "ConjunctionAlert",
    "ConjunctionEstimate",
    "ConjunctionMessage",
    "ConjunctionObject",
    "ConjunctionReceived",
    "CrossingTime",
    "DensityCorrections",
    "Detection",
    "EchoFrame",
    "ElementSet",
    "ElementsReceived",
    "ElementsScreened",
    "EndOfInput",
    "Ephemeris",
    "EphemerisReceived",
    "EphemerisSummary",
    "ErrorScales",
    "Event",
    "FittedOrbit",
    "Fragment",
    "Frame",
    "FrameMeasured",
    "FrameReceived",
    "Lobe",
    "LobeChoice",
    "Manoeuvre",
    "ManoeuvreAlert",
    "ObjectAssociated",
    "ObservingLimits",
    "OrbitRefined",
    "OrbitState",
    "OrientationBulletin",
    "OrientationDay",
    "OrientationUpdated",
    "PairsFound",
    "Partner",
    "RadarPass",
    "RadarRanges",
    "ReentryAlert",
    "ReentryPrediction",
    "ReentryWithheld",
    "Reject",
    "Sample",
    "SatcatReceived",
    "SatcatRecord",
    "Sensor",
    "SensorBias",
    "Site",
    "Sweep",
    "Track",
    "TrackAttributed",
    "TrackGated",
    "TrackMeasured",
    "TrackResiduals",
    "TrackResolved",
    "TrackUncorrelated",
    "Transmitter",
    "VoltageBlock",
    "WeatherBulletin",
    "WeatherDay",
    "WeatherUpdated",
]
