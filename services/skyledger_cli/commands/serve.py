"""`skyledger serve`: runs stages on Kafka and PostgreSQL."""

from collections.abc import Sequence

from skyledger.errors import UsageError
from skyledger.runtime.kafka.runner import Deployment, serve

from ..pipeline import build_stages
from ..settings import Settings


def serve_stages(names: Sequence[str], settings: Settings) -> None:
    stages = {stage.name: stage for stage in build_stages(settings)}
    if unknown := [name for name in names if name not in stages and name != "all"]:
        raise UsageError(f"there is no stage {unknown[0]!r}; choose from all, {', '.join(stages)}")
    database = settings.database("stages keep their state in PostgreSQL: ")
    serve(
        [one for one in stages.values() if {one.name, one.served_with, "all"} & {*names}],
        Deployment(database, settings.kafka, settings.runtime, settings.metrics),
    )
