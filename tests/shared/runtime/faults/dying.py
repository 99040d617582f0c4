"""`skyledger serve STAGE`, which sends itself SIGKILL at chosen points of its work, once at each.

    python -m tests.shared.runtime.faults.dying FOLDER POINT,POINT STAGE

A file in the folder marks each death, so that the process that follows lives past it.
"""

import os
import signal
import sys
from pathlib import Path

from skyledger.runtime.kafka import faust_app, publisher
from skyledger.runtime.worker import Worker
from skyledger_cli.main import app

POINTS = ("in-a-batch", "in-a-backlog", "before-publishing", "after-publishing", "unacknowledged")


def main(folder, points, stage):
    def reach(point):
        if point in points.split(",") and not (mark := Path(folder, f"{stage} {point}")).exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    isolating, send, commit = Worker._isolating, publisher.Publisher.send, faust_app._commit

    def die_before_committing(self, connection, shard, items, call, describe):
        outputs = isolating(self, connection, shard, items, call, describe)
        if items:
            reach("in-a-batch" if call == self._apply else "in-a-backlog")
        return outputs

    async def die_around_publishing(self, messages):
        reach("before-publishing")
        await send(self, messages)
        reach("after-publishing")

    async def die_before_acknowledging(*arguments):
        reach("unacknowledged")
        await commit(*arguments)

    Worker._isolating, publisher.Publisher.send = die_before_committing, die_around_publishing
    faust_app._commit = die_before_acknowledging
    app(["serve", stage, "--metrics-port", "0"])


if __name__ == "__main__":
    main(*sys.argv[1:])
