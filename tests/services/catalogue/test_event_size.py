"""No event grows with an object's history."""

import numpy as np

from skyledger.estimation.parameters import TYPICAL_RATIOS_M2_KG, orbit_state
from skyledger.events import Attribution, CatalogueUpdate, TrackAttributed
from skyledger.runtime.embedded import Watcher, open_home
from skyledger_catalogue.stages import CatalogueStage
from skyledger_cli.settings import Settings
from skyledger_demo.tracklets import FIRST_DUSK, tracklet
from tests.support.high_orbits import high_orbits

TRACKS = 4500  # a residual for each of these would take the update past Kafka's 1 MiB


def test_the_update_of_an_object_with_thousands_of_tracks_stays_small(tmp_path):
    trajectory = next(one for one in high_orbits(2) if one.name == "RELAY")
    state = np.append(trajectory.states(np.array([FIRST_DUSK]))[0], TYPICAL_RATIOS_M2_KG)
    attribution = Attribution(
        object_id="SL-000001",
        method="association",
        reason="given",
        orbit=orbit_state(state, FIRST_DUSK),
        orbit_tracks=3,
    )
    random, written = np.random.default_rng(1), []
    tracks = (tracklet(trajectory, FIRST_DUSK + k / 3000, f"T{k}", random) for k in range(TRACKS))
    common = {"revision": 1, "decided_by": "cluster", "standing": True, "source": "simulated"}
    settings = Settings(catalogue={"fit_with_orekit": False})
    stages = [CatalogueStage(settings.catalogue)]
    with open_home(tmp_path, stages, settings.runtime, Watcher(written.extend)) as runner:
        runner.publish(TrackAttributed(attribution=attribution, track=t, **common) for t in tracks)
        runner.drain()
    (update,) = (event for event in written if isinstance(event, CatalogueUpdate))
    assert update.entry.track_count == TRACKS
    assert len(update.wire) < 200_000
    fitted = [one.track_id for one in update.entry.orbit.residuals]
    assert (fitted[0], fitted[-1]) == ("T0", f"T{TRACKS - 1}")
