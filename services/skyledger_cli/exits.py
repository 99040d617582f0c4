"""Exit statuses."""

DONE = 0
FAILED = 1
WRONG_CALL = 2
SOME_REFUSED = 3


class CommandError(Exception):
    """The command could not finish. The message says why, and what is safe to do."""

    def __init__(self, message: str, status: int = FAILED) -> None:
        super().__init__(message)
        self.status = status
