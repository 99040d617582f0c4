"""`skyledger survey`: the simulator, and its frames through the real pipeline."""

import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.prediction import predict_state
from skyledger.astro.time import to_days
from skyledger.runtime.embedded import open_home
from skyledger_association.settings import AssociationSettings, Regime
from skyledger_catalogue.reader import CatalogueReader
from skyledger_optical.detection.sky import directions_of
from skyledger_optical.settings import OpticalSettings
from skyledger_survey.mission import BASELINE, read_mission
from skyledger_survey.rendering import Shot, chosen_shots
from skyledger_survey.report import write_report
from skyledger_survey.study import Study

from ..exits import DONE, SOME_REFUSED
from ..inputs import Inputs
from ..pipeline import build_stages
from ..settings import Settings
from ..store import output_folder
from ..terminal import print_table, printable, progress_bars

_LOW_ORBITS = {"LEO": Regime(least_axis_km=6500, greatest_axis_km=8600, greatest_eccentricity=0.15)}
_SAME_PX = 5.0


def run_survey(path: Path | None, out: Path) -> int:
    mission = read_mission(path or BASELINE)
    with output_folder(out), progress_bars() as progress:
        study = Study.of(mission, progress)
        tables, shots = study.tables(), chosen_shots(study)
        tables["pipeline"] = []
        for done, shot in enumerate(shots):
            progress("rendered objects", done, len(shots))
            tables["pipeline"].append(_tried(shot))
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


def _tried(shot: Shot) -> dict[str, Any]:
    observer = shot.sightings.platform.observer
    travel_px = float(shot.rows.speeds_px_s.max()) * observer.exposure_s
    optical = OpticalSettings(
        series_gap_s=observer.exposure_s / observer.frames,
        series_frames=max(observer.frames, 3),
        stack_reach_px=1.2 * travel_px + 10,
    )
    settings = Settings.model_construct(
        optical=optical, association=AssociationSettings(regimes=_LOW_ORBITS)
    )
    with tempfile.TemporaryDirectory(prefix="skyledger-survey-") as scratch:
        inputs = Inputs(
            list(shot.write(Path(scratch), np.random.default_rng(shot.rows.objects[0])))
        )
        with open_home(Path(scratch, "home"), build_stages(settings), settings.runtime) as runner:
            runner.publish(inputs.events(settings.ingest, lambda *_: None))
            runner.drain()
            with runner.engine.connect() as connection:
                return _achieved(shot, CatalogueReader(connection))


def _achieved(shot: Shot, reader: CatalogueReader) -> dict[str, Any]:
    by_image, false = defaultdict(list), set()
    for event in reader.frames():
        true = shot.directions(np.array([to_days(event.frame.time_at(0.5))]))[0]
        for one in event.detections:
            miss = (directions_of(one)[1] - true) / ARCSEC_RAD
            if np.linalg.norm(miss) < _SAME_PX * (one.pixel_arcsec or 0):
                by_image[Path(event.frame.source).name.partition("-")[0]].append(miss)
            else:
                false.add(one.group)
    squares = [np.sum(np.mean(misses, axis=0) ** 2) for misses in by_image.values()]
    states = filter(None, (predict_state(entry, shot.middle_days) for entry in reader.objects()))
    errors_m = [
        np.linalg.norm(state[:3] - shot.states(np.array([shot.middle_days]))[0, :3])
        for state, _ in states
    ]
    run = shot.rows.objects[0], shot.rows.images[0]
    predicted = (
        a
        for _, a in shot.study.accuracies
        if a.object == run[0] and 0 <= run[1] - a.first_image < a.detections
    )
    sigma_km = next(
        (
            np.linalg.norm(a[4:7])
            for a in predicted
            if a.centroid == "optimal" and a.detections == 3
        ),
        None,
    )
    return {
        "size_m": round(float(shot.rows.sizes_m[0]), 2),
        "least_snr": round(float(shot.snr.min()), 1),
        "images_found_of_3": len(by_image),
        "false_objects": len(false),
        "predicted_arcsec": round(shot.sigma_arcsec, 1),
        "achieved_arcsec": round(float(np.mean(squares)) ** 0.5, 1) if squares else None,
        "predicted_orbit_km": None if sigma_km is None else round(float(sigma_km), 1),
        "achieved_orbit_km": round(float(errors_m[0]) / 1e3, 1) if errors_m else None,
    }
