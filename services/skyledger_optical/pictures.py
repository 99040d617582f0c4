"""A frame with its detections marked, and the curves of a scan."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from skyledger.events import FrameMeasured

from .files import open_frame
from .timing.scan import Step

_SHOWN_PX, _MOST_TILES = 900, 8
_CURVES = (
    "ρ₂, √m",
    "ρ₂ with mean anomaly, √m",
    "Mahalanobis distance",
    "miss at the visible end, arcsec",
)


def draw_frame(event: FrameMeasured) -> Figure:
    """The tiles that hold a detection. Raises `ValueError` if the file has gone."""
    figure = Figure(figsize=(8, 8), layout="constrained")
    with open_frame(event.frame) as tiles:
        shown = [t for t in tiles if any(d.tile == t.number for d in event.detections)][
            :_MOST_TILES
        ] or tiles[:1]
        side = int(np.ceil(len(shown) ** 0.5))
        for k, tile in enumerate(shown, 1):
            axes, pixels = figure.add_subplot(side, side, k), tile.pixels()
            step = -(-max(pixels.shape) // _SHOWN_PX)
            low, middle, high = np.nanpercentile(pixels[::step, ::step], [5, 50, 99.5])
            extent = (-0.5, pixels.shape[1] - 0.5, -0.5, pixels.shape[0] - 0.5)
            axes.imshow(
                pixels[::step, ::step],
                "gray",
                vmin=low,
                vmax=max(high, middle + 1e-9),
                origin="lower",
                extent=extent,
            )
            for one in (one for one in event.detections if one.tile == tile.number):
                for end, real in zip((one.start_px, one.end_px), one.real_ends, strict=True):
                    axes.plot(
                        *end,
                        "o" if real else "s",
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
    figure.suptitle(event.frame.source[-70:], parse_math=False)
    return figure


def draw_scan(curves: Mapping[str, Sequence[Step]], estimate_s: float | None) -> Figure:
    figure = Figure(figsize=(11, 7), layout="constrained")
    for column, (axes, label) in enumerate(
        zip(figure.subplots(2, 2).flat, _CURVES, strict=True), 1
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
