"""The checks of the feeds that `skyledger doctor` makes. They contact no provider."""

from collections.abc import Iterator
from pathlib import Path

from skyledger.errors import UsageError
from skyledger.runtime import ledger
from skyledger.runtime.diagnosis import Finding
from skyledger.runtime.received_sensors import all_sensors

from .providers import PROVIDERS
from .settings import FeedSettings


def feed_findings(settings: FeedSettings, state_folder: Path | None) -> Iterator[Finding]:
    """Check the watched folders, the sensors, and whether a provider's feed has stopped."""
    for folder in (one for one in settings.folders if not one.is_dir()):
        yield Finding("fault", "feeds", f"{folder} is not a folder.", "Mend feeds.folders.")
    try:
        known = all_sensors(state_folder, settings.sensors).known
        if settings.sensor and settings.sensor not in known:
            text = f"There is no sensor {settings.sensor!r}."
            yield Finding("fault", "sensors", text, "Mend feeds.sensor, or describe that sensor.")
        else:
            yield Finding("ok", "sensors", f"The feeds know {', '.join(sorted(known)) or 'none'}.")
        if state_folder and (state_folder / ledger.FILE_NAME).exists():
            for name in (kind.name for kind in PROVIDERS):
                if cause := ledger.Ledger(state_folder).get(f"stopped/{name}"):
                    advice = "Remove the cause, and restart with --resume-feeds."
                    yield Finding("fault", f"feed {name}", f"It has stopped: {cause}.", advice)
    except UsageError as error:
        yield Finding("fault", "feeds", f"{error}.", "Mend that file.")
