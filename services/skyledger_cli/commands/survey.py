"""`skyledger survey`: simulates a camera in orbit, and tries the real pipeline on its frames."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from skyledger.formats.text.columns import print_table, printable
from skyledger.runtime.embedded import open_home
from skyledger_catalogue.reader import CatalogueReader
from skyledger_demo.survey_trial import achieved, settings_for
from skyledger_ingest import IngestSettings
from skyledger_survey.mission import BASELINE, read_mission
from skyledger_survey.rendering import RenderedObject, objects_to_render
from skyledger_survey.report import write_report
from skyledger_survey.study import Study

from ..exits import DONE, SOME_REFUSED
from ..inputs import Inputs
from ..pipeline import build_stages
from ..settings import Settings
from ..store import output_folder
from ..terminal import progress_bars


def run_survey(path: Path | None, out: Path) -> int:
    """Write the report of the mission, or of the baseline one, and return the exit status."""
    mission = read_mission(path or BASELINE)
    with output_folder(out), progress_bars("Simulating the survey") as progress:
        study = Study.of(mission, progress)
        tables, renderings = study.tables(), objects_to_render(study)
        tables["pipeline"] = []
        for done, rendered in enumerate(renderings):
            progress("rendered objects", done, len(renderings))
            tables["pipeline"].append(_run_pipeline_on(rendered))
        progress("rendered objects", len(renderings), len(renderings))
        report = write_report(study, tables, out)
        if path is None and not (out / "mission.toml").exists():
            shutil.copyfile(BASELINE, out / "mission.toml")
    for rows in filter(None, (tables["methods"], tables["pipeline"])):
        print_table(
            [name.replace("_", " ") for name in rows[0]], [list(row.values()) for row in rows]
        )
        print()
    print(
        f"Wrote {report}, with its tables beside it."
        + (" Copy mission.toml to make your own." if path is None else "")
    )
    for reason in study.population.refused:
        print(printable(f"skyledger: {reason}"), file=sys.stderr)
    return SOME_REFUSED if study.population.refused else DONE


def _run_pipeline_on(rendered: RenderedObject) -> dict[str, Any]:
    """Render one object's frames, run them into a temporary home, and compare the results."""
    optical, association = settings_for(rendered)
    settings = Settings.model_construct().model_copy(
        update={"optical": optical, "association": association}
    )
    with tempfile.TemporaryDirectory(prefix="skyledger-survey-") as scratch:
        inputs = Inputs(
            list(rendered.write(Path(scratch), np.random.default_rng(rendered.rows.objects[0])))
        )
        with open_home(Path(scratch, "home"), build_stages(settings), settings.runtime) as runner:
            runner.publish(inputs.events(settings.of(IngestSettings), lambda *_: None))
            runner.drain()
            with runner.engine.connect() as connection:
                return achieved(rendered, CatalogueReader(connection))
