"""Writes logs to standard error. Whatever a call passes as `extra` becomes a field."""

import json
import logging
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from .settings import LogSettings

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_QUIET_S = 30
"""A repeated complaint is logged once in this time, which is two of Prometheus's scrapes."""


def _extras(record: logging.LogRecord) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            **_extras(record),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        fields = "".join(f" {name}={value}" for name, value in _extras(record).items())
        return f"{record.levelname.lower()}: {record.getMessage()}{fields}"


class _StandardErrorHandler(logging.Handler):
    """Looks up `sys.stderr` for each line, since a progress bar replaces it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        sys.stderr.write(self.format(record) + "\n")


class _RepeatFilter(logging.Filter):
    """Drops most of aiokafka's complaints, which it repeats ten times a second in an outage."""

    def __init__(self) -> None:
        super().__init__()
        self._logged_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka") or record.levelno < logging.WARNING:
            return True
        call_site = record.name, record.lineno
        if record.created < self._logged_at.get(call_site, 0) + _QUIET_S:
            return False
        self._logged_at[call_site] = record.created
        return True


def configure_logs(settings: LogSettings, packages: Iterable[str], *, service: bool) -> None:
    """Start the logs. The level applies to the shared package and to the other `packages`."""
    level = settings.level or ("INFO" if service else "WARNING")
    as_json = settings.format == "json" if settings.format else service
    handler = _StandardErrorHandler()
    handler.setFormatter(_JsonFormatter() if as_json else _TextFormatter())
    handler.addFilter(_RepeatFilter())
    # At INFO the libraries would log every heartbeat and fetch, so they stay at WARNING.
    logging.basicConfig(
        level="WARNING" if level == "INFO" else level, handlers=[handler], force=True
    )
    for name in ("skyledger", *packages):
        logging.getLogger(name).setLevel(level)
    logging.getLogger("numba").setLevel("WARNING")
    logging.captureWarnings(True)
