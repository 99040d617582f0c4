"""The demo's sky as test input, and the catalogue that it must give on any runner."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from skyledger.astro.time import from_days
from skyledger_demo.campaign import SENSORS_FILE, simulate
from skyledger_demo.population import END
from tests.support.command import export, final_state, skyledger
from tests.support.tracking import COMPILED_FITS


def input_of(folder, *patterns):
    """Return the arguments of `run` or `ingest` for the files that match, or for all of them."""
    files = {path for pattern in patterns or ["*"] for path in folder.glob(pattern)}
    return *sorted(files - {folder / SENSORS_FILE}), "--sensors", folder / SENSORS_FILE


def outcome(home=None, env=None):
    """Return a catalogue's results that must match exactly, and its positions with their sigmas.

    An `SL-` id depends on the order of events, so the object is named by its first track instead.
    """
    exact = final_state(home, env)
    objects = export("objects", home, "--at", from_days(END).isoformat(), env=env)
    names = {row["object_id"]: str(row["norad_id"] or min(row["track_ids"])) for row in objects}
    kept = "status", "element_set_count", "manoeuvre_count", "track_count", "last_epoch"
    exact["objects"] = {
        names[row["object_id"]]: (*(row[name] for name in kept), sorted(row["track_ids"]))
        for row in objects
    }
    tracks = export("tracks", home, env=env)
    exact["tracks"] = {
        row["track_id"]: (names.get(row["object_id"]), len(row["samples"])) for row in tracks
    }
    exact["detections"] = sorted(
        (row["source"], row["kind"], row["start_px"], row["end_px"], names.get(row["object_id"]))
        for row in export("detections", home, env=env)
    )
    exact["cdms"] = [row for row in export("conjunctions", home, env=env) if row["origin"] == "cdm"]
    exact["rejects"] = {(row["source"], row["reason"]) for row in export("rejects", home, env=env)}
    positions = {
        names[row["object_id"]]: (row["position_m"], np.trace(row["position_covariance_m2"]) ** 0.5)
        for row in objects
    }
    return exact, positions


def _differences(found, expected):
    one, other = (
        {repr(row) for row in (rows.items() if isinstance(rows, dict) else rows)}
        for rows in (found, expected)
    )
    return {"found": sorted(one - other), "expected": sorted(other - one)}


def assert_same(found, expected):
    """Assert that two outcomes are equal, except that positions may differ by a tenth of a
    sigma.
    """
    for kind, rows in expected[0].items():
        assert found[0][kind] == rows, (kind, _differences(found[0][kind], rows))
    for name, (position_m, sigma_m) in expected[1].items():
        assert found[1][name][0] == pytest.approx(position_m, abs=0.1 * sigma_m), name


class Sky(NamedTuple):
    folder: Path
    expected: tuple
    """The outcome of an undisturbed embedded run."""
    home: Path
    """The home of that run, which a test may read but not change."""


@pytest.fixture(scope="session")
def one_sky(tmp_path_factory):
    folder, home = tmp_path_factory.mktemp("sky"), tmp_path_factory.mktemp("undisturbed")
    truth = simulate(folder, seed=1)
    skyledger("run", *input_of(folder), "--home", home, env=COMPILED_FITS, expect=3)
    expected = outcome(home)
    assert len(expected[0]["objects"]) == len(truth.objects)
    return Sky(folder, expected, home)
