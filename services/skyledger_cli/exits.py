"""The command's exit statuses, which `docs/commands.md` lists for users."""

DONE = 0  # everything succeeded
FAILED = 1  # the store or the broker failed
WRONG_CALL = 2  # an argument or a setting is wrong, as in most Unix commands
SOME_REFUSED = 3  # it finished, but refused some input
SIGNAL_BASE = 128  # a shell adds the number of the signal to this


class CommandError(Exception):
    """The command could not finish. The message says why, and what is safe to do."""

    def __init__(self, message: str, status: int = FAILED) -> None:
        super().__init__(message)
        self.status = status
