"""`skyledger export`: prints part of the catalogue."""

import io
import sys
from pathlib import Path

from skyledger.formats.text.columns import printable
from skyledger_catalogue.export.request import Request, write_export
from skyledger_catalogue.settings import CatalogueSettings

from ..exits import DONE, SOME_REFUSED
from ..settings import Settings
from ..store import read_catalogue
from ..terminal import output_with_progress


def export_catalogue(request: Request, home: Path | None, settings: Settings) -> int:
    """Print the export, name on standard error what it leaves out, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with (
        output_with_progress(f"Exporting {request.kind}") as output,
        read_catalogue(home, settings, request.object_ids) as reader,
    ):
        left_out = write_export(request, reader, settings.of(CatalogueSettings), output)
    for reason in left_out:
        print(printable(f"skyledger: {reason}"), file=sys.stderr)
    return SOME_REFUSED if left_out else DONE
