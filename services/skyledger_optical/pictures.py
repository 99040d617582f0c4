"""Draws a frame with its detections, and the curves of a scan."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from skyledger.events import FrameMeasured

from .files import open_frame
from .timing.scan import ScanStep

_MAX_SHOWN_PX = 900
"""A larger tile is subsampled to this size, which is about that of the picture."""
_MAX_TILES = 8
"""The most tiles of a mosaic in one picture. Chosen, so that each stays legible."""
_METRIC_LABELS = (
    "ρ₂, √m",
    "ρ₂ with mean anomaly, √m",
    "Mahalanobis distance",
    "miss at the visible end, arcsec",
)


def draw_frame(event: FrameMeasured) -> Figure:
    """Draw the tiles that hold a detection. Raises `ValueError` if the file has gone.

    A circle is a point or a visible end, and a square is where a streak leaves the detector.
    """
    figure = Figure(figsize=(8, 8), layout="constrained")
    with open_frame(event.frame) as tiles:
        shown = [
            tile for tile in tiles if any(one.tile == tile.number for one in event.detections)
        ][:_MAX_TILES] or tiles[:1]
        side = int(np.ceil(len(shown) ** 0.5))
        for k, tile in enumerate(shown, 1):
            axes, pixels = figure.add_subplot(side, side, k), tile.pixels()
            step = -(-max(pixels.shape) // _MAX_SHOWN_PX)
            low, median, high = np.nanpercentile(pixels[::step, ::step], [5, 50, 99.5])
            extent = (-0.5, pixels.shape[1] - 0.5, -0.5, pixels.shape[0] - 0.5)
            axes.imshow(
                pixels[::step, ::step],
                "gray",
                vmin=low,
                vmax=max(high, median + 1e-9),
                origin="lower",
                extent=extent,
            )
            for one in (one for one in event.detections if one.tile == tile.number):
                for end, visible in zip((one.start_px, one.end_px), one.real_ends, strict=True):
                    axes.plot(
                        *end,
                        "o" if visible else "s",
                        mfc="none",
                        mec="tab:orange",
                        ms=16,
                        clip_on=False,
                    )
                axes.annotate(
                    f"SNR {one.snr:g}",
                    one.end_px,
                    (12, 12),
                    textcoords="offset points",
                    color="tab:orange",
                )
            axes.set_title(f"extension {tile.number}" if len(tiles) > 1 else "")
    figure.suptitle(event.frame.source.rpartition("/")[2][-70:], parse_math=False)
    return figure


def draw_scan(curves: Mapping[str, Sequence[ScanStep]], estimate_s: float | None) -> Figure:
    """Draw each metric against the shift, with a line at the pipeline's own estimate."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    for column, (axes, label) in enumerate(
        zip(figure.subplots(2, 2).flat, _METRIC_LABELS, strict=True), 1
    ):
        for name, steps in curves.items():
            axes.plot(
                *np.reshape(steps, (-1, 5))[:, [0, column]].T,
                label=name,
                lw=2.5 if name == "all" else 1,
            )
        if estimate_s is not None:
            axes.axvline(estimate_s, color="grey", ls=":", label="the stage's estimate")
        axes.set(xlabel="shift, s", ylabel=label)
    figure.axes[0].legend(fontsize=8)
    return figure
