"""Logs on standard error. Whatever a call passes as `extra` becomes a field."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from .settings import LogSettings

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_QUIET_S = 30


def _extras(record: logging.LogRecord) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name not in _STANDARD}


class _Json(logging.Formatter):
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


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        fields = "".join(f" {name}={value}" for name, value in _extras(record).items())
        return f"{record.levelname.lower()}: {record.getMessage()}{fields}"


class _StandardError(logging.Handler):
    """Looks up `sys.stderr` for each line, since a progress bar replaces it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        sys.stderr.write(self.format(record) + "\n")


class _Unrepeated(logging.Filter):
    """In an outage aiokafka repeats each complaint ten times a second. One in a while will do."""

    def __init__(self) -> None:
        super().__init__()
        self._said_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka") or record.levelno < logging.WARNING:
            return True
        place = record.name, record.lineno
        if record.created < self._said_at.get(place, 0) + _QUIET_S:
            return False
        self._said_at[place] = record.created
        return True


def configure_logs(settings: LogSettings, *, service: bool) -> None:
    level = settings.level or ("INFO" if service else "WARNING")
    as_json = settings.format == "json" if settings.format else service
    handler = _StandardError()
    handler.setFormatter(_Json() if as_json else _Text())
    handler.addFilter(_Unrepeated())
    # Libraries speak at their own INFO of every heartbeat and fetch.
    logging.basicConfig(
        level="WARNING" if level == "INFO" else level, handlers=[handler], force=True
    )
    for name in ("skyledger", "skyledger_cli", "skyledger_ingest", "skyledger_web"):
        logging.getLogger(name).setLevel(level)
    logging.getLogger("numba").setLevel("WARNING")
    logging.captureWarnings(True)
