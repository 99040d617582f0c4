"""`skyledger serve STAGE`, which sends itself SIGKILL at chosen points of its work, once at each.

    python -m tests.shared.runtime.faults.dying FOLDER POINT,POINT STAGE

A file in the folder records each kill, so that the restarted process gets past that point.
"""

import os
import signal
import sys
from pathlib import Path

from skyledger.runtime.kafka import faust_app, publisher
from skyledger.runtime.worker import Worker
from skyledger_cli.main import app
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings

POINTS = ("in-a-batch", "in-a-backlog", "before-publishing", "after-publishing", "unacknowledged")


def main(folder, points, stage):
    def reach(point):
        flag_file = Path(folder, f"{stage} {point}")
        if point in points.split(",") and not flag_file.exists():
            flag_file.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    call_stage = Worker._attempt
    send, commit = publisher.Publisher.send, faust_app._commit_offsets

    def die_before_committing(self, shard, call, items):
        outputs = call_stage(self, shard, call, items)
        reach("in-a-batch" if call == self._apply else "in-a-backlog")
        return outputs

    async def die_around_publishing(self, messages):
        reach("before-publishing")
        rejects = await send(self, messages)
        reach("after-publishing")
        return rejects

    async def die_before_committing_offsets(*arguments):
        reach("unacknowledged")
        await commit(*arguments)

    Worker._attempt = die_before_committing
    publisher.Publisher.send = die_around_publishing
    faust_app._commit_offsets = die_before_committing_offsets
    for one in build_stages(Settings()):  # no other process may do this stage's work for it
        type(one).served_with = None
    app(["serve", stage, "--metrics-port", "0"])


if __name__ == "__main__":
    main(*sys.argv[1:])
