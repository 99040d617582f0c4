"""Declares the ingest service. It has no stage, because it reads files and not topics."""

from skyledger.runtime.service import Service

from .feeds.settings import FeedSettings
from .settings import IngestSettings

INGEST = Service("skyledger_ingest", settings={"ingest": IngestSettings, "feeds": FeedSettings})
