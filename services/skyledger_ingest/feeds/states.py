"""Says how each configured feed is doing, for the pages. It contacts no provider."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from skyledger.errors import UsageError
from skyledger.runtime.ledger import Ledger, LedgerError

from .providers import PROVIDERS
from .settings import FeedSettings


def feed_states(settings: FeedSettings, state_folder: Path) -> list[dict[str, Any]]:
    """Return each feed's name, its state, when it last brought data, and any cause of trouble.

    On Kafka the web service may not have the feeds' settings, so a provider that the ledger knows
    is listed whether or not it is configured here.
    """
    try:
        return list(_states(settings, Ledger(state_folder)))
    except (UsageError, LedgerError) as error:
        return [_row("ledger", "failing", None, f"{str(error).rpartition(': ')[2]}.")]


def _states(settings: FeedSettings, ledger: Ledger) -> Iterator[dict[str, Any]]:
    for kind in PROVIDERS:
        stopped, failed, downloaded = (
            ledger.get(f"{note}/{kind.name}") for note in ("stopped", "failed", "downloaded")
        )
        if stopped:
            yield _row(kind.name, "stopped", downloaded, f"{stopped}. Restart with --resume-feeds.")
        elif not kind.is_configured(settings):
            if downloaded:
                yield _row(kind.name, "", downloaded, "This process has no settings for it.")
        elif failed:
            yield _row(kind.name, "failing", downloaded, f"{failed}. It will be asked again.")
        else:
            yield _row(kind.name, "working" if downloaded else "waiting", downloaded)
    for folder in settings.folders:
        taken = ledger.get(taken_key(str(folder)))
        state = "missing" if not folder.is_dir() else "working" if taken else "waiting"
        yield _row(f"folder {folder.resolve().name}", state, taken)
    if settings.radar:
        yield _row("radar stream", "listening", None, f"UDP port {settings.radar.port}")


def taken_key(folder: str) -> str:
    """Return the ledger's key for the time at which a watched folder last gave a file."""
    return f"taken/{folder.encode(errors='backslashreplace').decode()}"


def _row(name: str, state: str, time_s: str | None, note: str = "") -> dict[str, Any]:
    latest = datetime.fromtimestamp(float(time_s), UTC) if time_s else None
    return {"name": name, "state": state, "latest": latest, "note": note}
