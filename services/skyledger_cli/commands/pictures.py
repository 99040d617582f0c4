"""`skyledger pictures`."""

import re
from collections.abc import Sequence
from pathlib import Path

from skyledger_radar.pictures import draw_pass

from ..settings import Settings
from ..store import output_folder, read_catalogue
from ..terminal import counted


def write_pictures(
    out: Path, object_ids: Sequence[str], home: Path | None, settings: Settings
) -> None:
    count = 0
    with read_catalogue(home, settings, object_ids) as reader, output_folder(out):
        for event, solved in reader.radar_passes():
            draw_pass(event, solved).savefig(out / _file_name(event.pass_id))
            count += 1
    print(f"Wrote {counted(count, 'picture')} to {out}.")


def _file_name(name: str) -> str:
    return re.sub(r"[^\w+-]", "_", name) + ".png"
