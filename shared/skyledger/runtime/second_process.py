"""A second process that prepares some of the embedded runner's flushes, on another core.

It changes no data in the store, and the runner never waits for it. The runner flushes a backlog
from its first keys, and this process prepares it from its last. If the process is slow, fails or
dies, the runner comes to those keys itself, so the results do not depend on it.

It is a plain subprocess that ends when its input closes, even if the runner was killed. One from
`multiprocessing` would run the user's main script again.
"""

import logging
import os
import pickle
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from threading import Thread
from typing import NamedTuple

from sqlalchemy import Engine, create_engine

from skyledger.interpreter import collect_garbage_seldom

from .stage import PreparingStage, Stage, State
from .worker import Prepared, Worker

log = logging.getLogger(__name__)
_MIN_FLUSHES = 8
"""The process starts only for a backlog of this many flushes. Chosen: a shorter one is over in
about the two seconds that the process takes to start."""
_QUEUED_FLUSHES = 3
"""The flushes that it is given at once. Chosen, so that it has work while the runner does one."""
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
"""Keeps the process's linear algebra off the runner's core."""
_CHECKPOINT_INTERVAL_S = 1.0
"""How often it copies SQLite's log into the store. Chosen: about once in each few flushes."""


class _Job(NamedTuple):
    keys: Sequence[str]
    batches: int
    """How many batches the stage had processed. One more may change what the job has read."""
    reply: Future[bytes]


class SecondProcess:
    """Starts the process when a backlog is long enough, and hands out what it has prepared."""

    def __init__(self, stages: Iterable[Stage] = ()) -> None:
        """The stages are copied now, before they hold any cache. With none, it never starts."""
        own = (one for one in stages if isinstance(one, PreparingStage))
        self._stages = {one.name: pickle.dumps(one) for one in own}
        self._process: subprocess.Popen[bytes] | None = None
        self._jobs = deque[_Job]()

    def expect(self, worker: Worker) -> None:
        """Start the process if it can help with this stage's backlog, and is not running."""
        if self._process or worker.name not in self._stages:
            return
        if worker.measure_backlog() < _MIN_FLUSHES * worker.stage.keys_per_flush:
            return
        self._pipe, theirs = Pipe()
        try:
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    start_new_session=True,  # Ctrl-C is for the runner, which then ends this
                )
        except OSError as error:
            self._give_up(error)
        else:
            self._messenger = ThreadPoolExecutor(1, "second-process")
            self._messenger.submit(self._pipe.send, (worker.engine.url, dict(self._stages)))
            # No one reads this reply. It has the process load its compiled code in good time.
            self._messenger.submit(self._ask, worker.name, worker.last_keys(()))

    def prepared(self, worker: Worker) -> Prepared | None:
        """Return a flush of this stage that is ready, if there is one, and ask for more."""
        if not (self._process and worker.name in self._stages):
            return None
        given = [key for job in self._jobs for key in job.keys]
        while len(self._jobs) < _QUEUED_FLUSHES and (keys := worker.last_keys(given)):
            reply = self._messenger.submit(self._ask, worker.name, keys)
            self._jobs.append(_Job(keys, worker.batches, reply))
            given += keys
        if not (self._jobs and self._jobs[0].reply.done()):
            return None
        job = self._jobs.popleft()
        try:
            reply_bytes = job.reply.result()
        except (EOFError, OSError) as error:
            self._give_up(error)
            return None
        if not reply_bytes:  # The stage raised, and the runner will find the key at fault.
            del self._stages[worker.name]
            return None
        if job.batches != worker.batches:
            return None
        return Prepared(job.keys, *pickle.loads(reply_bytes))

    def forget(self) -> None:
        """Drop what was asked for. Call this whenever a stage's turn ends."""
        while self._jobs:
            self._jobs.pop().reply.cancel()

    def stop(self) -> None:
        """End the process, and so free its memory. Another long backlog starts it again."""
        self.forget()
        if self._process:
            self._process.kill()
            self._process.wait()
            self._messenger.shutdown()
            self._pipe.close()
            self._process = None

    def _ask(self, stage: str, keys: Sequence[str]) -> bytes:
        self._pipe.send((stage, keys))
        return self._pipe.recv_bytes()

    def _give_up(self, error: Exception) -> None:
        log.warning("no second process; carrying on with one", extra={"cause": repr(error)})
        self._stages.clear()
        self.stop()


def _serve(pipe: Connection) -> None:
    """Prepare flushes until the pipe closes.

    Each query is a transaction of its own, since a long one would keep SQLite's log from being
    reused. That is safe because the runner drops a reply if it has written to those keys meanwhile.
    """
    collect_garbage_seldom()
    url, pickles = pipe.recv()
    stages = {name: pickle.loads(one) for name, one in pickles.items()}
    engine = create_engine(url, isolation_level="AUTOCOMMIT")
    Thread(target=_keep_checkpointing, args=(engine,), daemon=True).start()
    with engine.connect() as connection:
        connection.exec_driver_sql("PRAGMA query_only = ON")
        while True:
            name, keys = pipe.recv()
            state, reply = State(name, connection, has_other_consumers=False), b""
            with suppress(Exception):
                result = stages[name].prepare(keys, state)
                reply = pickle.dumps((result, state.deferred))
            pipe.send_bytes(reply)


def _keep_checkpointing(engine: Engine) -> None:
    """Wait for the disk in the runner's place, which would do so whenever the log was full."""
    with engine.connect() as connection:
        while True:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()
            time.sleep(_CHECKPOINT_INTERVAL_S)


if __name__ == "__main__":
    with suppress(EOFError, OSError):
        _serve(Connection(sys.stdin.fileno()))
