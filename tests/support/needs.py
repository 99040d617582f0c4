import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
REFERENCE_DATA = Path(os.environ.get("SKYLEDGER_REFERENCE_DATA", ROOT.parent / "shared/data"))


def need(present, reason):
    """Skip for want of something, except in CI, where that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
