"""A stage for the tests of the second process, which must be able to import it."""

import os

from skyledger.events import Reject, topics
from skyledger.runtime.stage import PreparingStage


class SigningStage(PreparingStage):
    """Writes for each key the id of the process that prepared it, and has a fault at one key."""

    name = "signing"
    reads = (topics.ELEMENTS_RECEIVED,)
    keys_per_flush = 2

    def __init__(self, fault="", at=""):
        self._fault, self._at, self._runner = fault, at, os.getpid()

    def process(self, events, state):
        state.defer(event.key for event in events)
        return ()

    def prepare(self, keys, state):
        fault, is_there = self._fault * (self._at in keys), os.getpid() != self._runner
        if fault == "raises" or (fault == "raises there" and is_there):
            raise ArithmeticError
        if fault == "dies there" and is_there:
            os._exit(1)
        if fault == "writes there" and is_there:
            state.connection.exec_driver_sql("DELETE FROM backlog")
        if is_there and "7" in keys[1:]:
            state.defer(keys[1:])
            keys = keys[:1]
        return [(key, os.getpid()) for key in keys]

    def finish(self, prepared, state):
        if self._fault == "cannot be stored" and self._at in dict(prepared):
            raise ArithmeticError
        return [Reject.of(self.name, key, "signed", str(signer)) for key, signer in prepared]
