"""A frame or a series whose search breaks holds up no other frame, and a retry searches it."""

from datetime import UTC, datetime

import pytest

from skyledger.events import Frame, FrameMeasured, FrameReceived, Reject
from skyledger.runtime.embedded import Watcher, open_home
from skyledger.runtime.settings import RuntimeSettings
from skyledger_cli.retry import retry_keys
from skyledger_optical import files
from skyledger_optical.settings import OpticalSettings
from skyledger_optical.stages.detect import StreakDetectStage


def frame(second):
    start, name = datetime(2025, 1, 1, second=second, tzinfo=UTC), str(second)
    return Frame(
        uri=name, checksum=name, source=name, camera="c", sensor=None, start=start, exposure_s=1
    )


@pytest.mark.parametrize(("broken", "measured"), [("1", "023"), ("series", "0123")])
def test_the_other_frames_are_searched(tmp_path, monkeypatch, broken, measured):
    faults, searched, written = {broken}, [], []

    def search(name):
        if name in faults:
            raise IndexError("this one breaks the search")
        searched.append(name)
        return []

    monkeypatch.setattr(files, "measure_frame", lambda one, _: (one, search(one.source)))
    monkeypatch.setattr(files, "measure_series", lambda *_: search("series"))
    stages = [StreakDetectStage(OpticalSettings())]
    with open_home(tmp_path, stages, RuntimeSettings(), Watcher(written.extend)) as runner:
        runner.publish(FrameReceived(frame=frame(second)) for second in range(4))
        runner.drain()
        assert [e.frame.source for e in written if isinstance(e, FrameMeasured)] == list(measured)
        faults.clear()
        rejects = [event for event in written if isinstance(event, Reject)]
        assert retry_keys(runner.engine, rejects, RuntimeSettings()) == 1
        runner.drain()
    assert broken in searched
    assert sum(isinstance(event, Reject) for event in written) == 1
