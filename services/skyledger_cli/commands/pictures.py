"""`skyledger pictures` and `skyledger gabbard`, which write PNG files."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path

from skyledger.formats.text.columns import printable
from skyledger_catalogue.gabbard import cloud_of, draw_gabbard
from skyledger_optical.pictures import draw_frame
from skyledger_radar.pictures import draw_pass

from ..settings import Settings
from ..store import output_folder, read_catalogue
from ..terminal import counted, progress_bars


def write_pictures(
    out: Path, object_ids: Sequence[str], home: Path | None, settings: Settings
) -> None:
    count = 0
    with (
        progress_bars("Drawing") as progress,
        read_catalogue(home, settings, object_ids) as reader,
        output_folder(out),
    ):
        for event, solved in reader.radar_passes():
            draw_pass(event, solved).savefig(out / _file_name(event.pass_id))
            count += 1
            progress("pictures", count, 0)
        for frame in (one for one in reader.frames() if one.detections):
            try:
                name = f"{Path(frame.frame.source).stem}-{frame.frame.checksum[:6]}"
                draw_frame(frame).savefig(out / _file_name(name))
                count += 1
                progress("pictures", count, 0)
            except ValueError as error:
                print(printable(f"skyledger: {frame.frame.source}: {error}"), file=sys.stderr)
    print(f"Wrote {counted(count, 'picture')} to {out}.")


def write_gabbard(object_id: str, out: Path, home: Path | None, settings: Settings) -> None:
    with (
        progress_bars("Finding the fragments"),
        read_catalogue(home, settings, [object_id]) as reader,
    ):
        parent, fragments = cloud_of(reader)
    with output_folder(out):
        draw_gabbard(parent, fragments).savefig(
            path := out / _file_name(f"gabbard-{parent.object_id}")
        )
    print(printable(f"Drew {counted(len(fragments), 'fragment')} in {path}."))


def _file_name(name: str) -> str:
    return re.sub(r"[^\w+-]", "_", name) + ".png"
