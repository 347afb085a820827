"""A time series as a GIF: its maximum projections, on one colour scale for all frames."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.plots.canvas import Sheet, styled
from mpirecon.plots.colours import Scale, overlay, tracer_scales
from mpirecon.plots.page import BAR, BELOW, LEFT, WIDTH, Heading
from mpirecon.plots.planes import cut, planes, proportions, top_of
from mpirecon.plots.slices import show
from mpirecon.runtime.errors import InputError

_MOST_FRAMES = 500  # Pillow holds them all in memory.
_SHORTEST_MS, _LONGEST_MS = 20, 500  # Browsers slow down a GIF with shorter frames.
_UNTIMED_MS = 100
_DPI, _HIGHEST, _HEAD, _FOR_BAR = 100, 2.4, 0.25, 0.6


@styled()
def write_gif(path: Path, series: Reconstruction, title: str, warnings: Sequence[str]) -> None:
    """It plays in real time, if its frames are neither too short nor too long for that."""
    if (times := series.times) is None:
        raise InputError("A GIF is of a time series. Make one with group=1, or save a .png.")
    grid, every = series.grid, -(-len(times.time) // _MOST_FRAMES)
    volumes = series.images[::every].reshape(-1, len(series.tracers) or 1, *grid.shape)
    peaks = series.images.reshape(len(times.time), volumes.shape[1], -1).max(axis=(0, 2))
    several = len(peaks) > 1
    scales = [Scale(top_of(peaks), series.unit)]
    scales = tracer_scales(peaks, series.tracers, series.unit) if several else scales
    shown, sides = planes(grid), proportions(grid)
    room = WIDTH - _FOR_BAR * len(scales) - LEFT * len(shown) - 2 * BAR
    sides = sides * min(_HIGHEST, room / sum(sides[across] for across, _ in shown))
    high = max(1.0, *(sides[up] for _, up in shown))
    note = "Maximum projections. " * (len(shown) > 1) + f"One image in {every}." * (every > 1)
    sheet = Sheet(Heading(title, series.simulated, warnings, note), _HEAD + high + BELOW)
    pictures, left = [], 0.0
    for plane in shown:
        axes = sheet.place(left + LEFT, _HEAD, *sides[list(plane)])
        show(axes, np.zeros((1, 1)), scales[0], grid, plane)
        pictures.append(axes.images[0])
        left += LEFT + sides[plane[0]]
    for place, scale in enumerate(scales):
        scale.draw(sheet.place(left + 2 * BAR + place * _FOR_BAR, _HEAD, BAR, high), upright=True)
    sheet.label(LEFT, _HEAD - 0.06, "", va="bottom")
    clock, canvas = sheet.texts[-1], FigureCanvasAgg(sheet)
    sheet.set_dpi(_DPI)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(sheet.bbox)

    def drawn(place: int) -> Image.Image:
        canvas.restore_region(backdrop)
        for picture, plane in zip(pictures, shown, strict=True):
            views = np.array([cut(each, plane, None) for each in volumes[place]])
            picture.set_data(overlay(views, scales) if several else views[0])
            sheet.draw_artist(picture)
        clock.set_text(f"{times.time[place * every]:.4g} {times.unit}")
        sheet.draw_artist(clock)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])

    # One palette for all frames, so that no colour flickers.
    palette = drawn(int(volumes.reshape(len(volumes), -1).max(axis=1).argmax())).quantize(256)
    frames = (
        drawn(i).quantize(palette=palette, dither=Image.Dither.NONE) for i in range(len(volumes))
    )
    timed = times.unit == "s" and len(times.time) > 1
    step = 1e3 * every * np.median(np.diff(times.time)) if timed else _UNTIMED_MS
    comment = sheet.heading.mark
    next(frames).save(
        path, "GIF", save_all=True, append_images=frames, loop=0, comment=comment, optimize=False,
        duration=int(np.clip(round(step, -1), _SHORTEST_MS, _LONGEST_MS)),
    )  # fmt: skip
