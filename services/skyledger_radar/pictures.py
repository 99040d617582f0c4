"""Draws a pass: its spectrogram with the detected line, and its beam map with the track."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from skyledger.events import RadarPass, TrackMeasured

from .aperture import pointing
from .beam_fits import fit_peaks
from .measurements import PassMeasurements


def draw_pass(event: RadarPass, solved: TrackMeasured | None) -> Figure:
    """Returns the figure of one pass. `solved` is its track, if one has been made."""
    figure, measured = Figure(figsize=(11, 4.6), layout="constrained"), PassMeasurements(event)
    left, right = figure.subplots(1, 2)
    figure.suptitle(event.pass_id, parse_math=False)
    _spectrogram(left, measured)
    _beam_map(right, measured, solved)
    return figure


def _spectrogram(axes: Axes, measured: PassMeasurements) -> None:
    """Draws the band about the echo, or only its Dopplers if no voltages were recorded."""
    frames, step_hz, seconds = measured.event.frames, measured.event.channel_hz, measured.seconds
    if width := len(frames[0].spectrum_db):
        low_hz = min(frame.spectrum_from_hz for frame in frames)
        columns = np.rint((seconds - seconds[0]) * step_hz).astype(int)
        rows = [round((frame.spectrum_from_hz - low_hz) / step_hz) for frame in frames]
        image = np.full((max(rows) + width, columns[-1] + 1), np.nan)
        for frame, row, column in zip(frames, rows, columns, strict=True):
            image[row : row + width, column] = frame.spectrum_db
        extent = (
            seconds[0],
            seconds[-1],
            low_hz - step_hz / 2,
            low_hz + (len(image) - 0.5) * step_hz,
        )
        shown = axes.imshow(
            image, origin="lower", aspect="auto", extent=extent, vmin=0, cmap="magma"
        )
        axes.figure.colorbar(shown, label="dB above the noise")
    else:
        axes.plot(seconds, [frame.doppler_hz for frame in frames], ".", color="grey")
    axes.plot(
        seconds, measured.doppler[0](seconds), "c", dashes=(4, 8), lw=1, label="detected line"
    )
    axes.set(xlabel="seconds from the strongest moment", ylabel="Doppler, Hz", title="Spectrogram")
    axes.legend()


def _beam_map(axes: Axes, measured: PassMeasurements, solved: TrackMeasured | None) -> None:
    """Draws each beam's peak power, the fitted track, and the other possible lobes."""
    aperture, seconds, powers = measured.aperture, measured.seconds, measured.beam_powers
    centres, sizes = np.array(aperture.array.beams_deg), np.degrees(1.8 * aperture.grid_step)
    beams = EllipseCollection(
        sizes[0],
        sizes[1],
        0,
        units="xy",
        offsets=centres,
        offset_transform=axes.transData,
        cmap="Greys_r",
        ec="grey",
    )
    beams.set_array(10 * np.log10(np.maximum(powers.max(axis=0), 1)))
    axes.add_collection(beams)
    axes.figure.colorbar(beams, label="peak, dB above the noise")
    for centre, count in zip(centres, measured.event.strongest_beam_counts, strict=True):
        axes.annotate(
            str(count or ""), centre, ha="center", va="center", size=7, color="tab:orange"
        )
    peaks = fit_peaks(aperture, seconds, powers)
    axes.plot(
        *aperture.offsets_deg(peaks(seconds)).T, ":", color="tab:blue", label="through the peaks"
    )
    if solved and solved.lobe_choice:
        samples = (one for one in solved.track.samples if one.has_angles)
        track = np.array(
            [pointing(one.azimuth_deg or 0, one.elevation_deg or 0) for one in samples]
        )
        offsets = aperture.offsets_deg(track[:, :2])
        axes.plot(
            *offsets.T, color="tab:red", label=f"fitted (lobe: {solved.lobe_choice.chosen_by})"
        )
        axes.plot(*offsets[0], "o", color="tab:red")
        for lobe in solved.lobe_choice.lobes[1:]:
            offset_deg = aperture.offsets_deg(pointing(lobe.azimuth_deg, lobe.elevation_deg)[:2])
            axes.annotate(f"× {lobe.probability:.0%}", tuple(offset_deg), color="tab:red")
    east, north = aperture.array.element_beamwidth_deg
    axes.set(
        xlim=(-east, east), ylim=(-north, north), xlabel="east, degrees", ylabel="north, degrees"
    )
    axes.set(title="Frames as the strongest beam", aspect="equal")
    axes.legend(fontsize=8)
