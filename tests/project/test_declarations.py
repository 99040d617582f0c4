"""Whatever a service declares is wired, deployed, stored and documented. Nothing was forgotten."""

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import MetaData

from skyledger.events import EndOfInput, Event
from skyledger.events.element_rows import ElementBatch
from skyledger.events.topics import TOPICS
from skyledger.runtime.database import home_url, open_database
from skyledger.runtime.service import Service
from skyledger.runtime.stage import PreparingStage, Stage
from skyledger_cli.pipeline import SERVICES, build_stages
from skyledger_cli.settings import Settings
from tests.support.needs import ROOT
from tests.support.packages import instances_of, subclasses_of
from tools.generate import out_of_date
from tools.manifests import workers_in

STAGES = build_stages(Settings())


def test_every_service_and_stage_is_wired():
    declared = sorted(service.package for service in instances_of(Service))
    assert declared == sorted(service.package for service in SERVICES), "see pipeline.py"
    assert subclasses_of(Stage) == {PreparingStage, *map(type, STAGES)}, "see its service.py"


def test_no_two_services_take_the_same_name():
    groups = [name for service in SERVICES for name in service.settings]
    for names in (groups, [stage.name for stage in STAGES]):
        assert sorted(names) == sorted(set(names))


def test_every_event_has_a_topic_of_its_own():
    carried = [topic.event for topic in TOPICS.values()]
    assert len(carried) == len(set(carried))
    assert subclasses_of(Event) == {*carried, EndOfInput, ElementBatch}, "see events/topics.py"


def test_the_compose_file_serves_every_stage_once():
    commands = workers_in(ROOT / "docker-compose.yml").values()
    served = [name for command in commands if command[0] == "serve" for name in command[1:]]
    served += [stage.name for stage in STAGES if stage.served_with in served]
    assert sorted(served) == sorted(stage.name for stage in STAGES), "see docker-compose.yml"


def test_every_table_has_a_migration(tmp_path):
    with open_database(home_url(tmp_path)).connect() as connection:
        assert (
            compare_metadata(MigrationContext.configure(connection), instances_of(MetaData)) == []
        )


def test_the_generated_files_are_current():
    assert list(out_of_date()) == [], "run `make generate`"
