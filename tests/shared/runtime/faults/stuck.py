"""`skyledger`, with a flush of the catalogue that stays in compiled code for good.

python -m tests.shared.runtime.faults.stuck ARGUMENT...
"""

import hashlib
import logging
import sys

from skyledger_catalogue.stages import CatalogueStage
from skyledger_cli.main import app


def never_return(*_):
    logging.getLogger("skyledger").warning("stuck")
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # Python runs no signal handler in this


if __name__ == "__main__":
    CatalogueStage.flush = never_return
    app(sys.argv[1:])
