"""A time series: some of its frames, and curves over time."""

from typing import Any

import numpy as np

from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.plots.canvas import Sheet, styled
from mpirecon.plots.colours import Scale, overlay, tracer_colour, tracer_scales
from mpirecon.plots.page import BAR, BELOW, LEFT, WIDTH, Heading
from mpirecon.plots.planes import axis_label, cut, normal, planes, proportions, top_of
from mpirecon.plots.slices import show, show_bare
from mpirecon.plots.tracers import separation_note
from mpirecon.runtime.arrays import Array

_STILLS, _BETWEEN, _FOR_BAR, _HEAD, _CURVES = 6, 0.07, 0.75, 0.22, 1.4


def evenly(count: int, most: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, most).round().astype(int).tolist()))


def _strips(series: Reconstruction, shown: list[int]) -> list[tuple[Array, Scale | None]]:
    """The projections of the frames: a strip for each tracer, after that of their overlay."""
    plane, grid = planes(series.grid)[0], series.grid
    volumes = series.images[shown].reshape(len(shown), -1, *grid.shape)
    views = np.array([[cut(each, plane, None) for each in frame] for frame in volumes])
    views = views.swapaxes(0, 1)
    if len(views) == 1:
        return [(views[0], Scale(top_of(views), series.unit))]
    scales = tracer_scales(views, series.tracers, series.unit)
    return [(overlay(views, scales), None), *zip(views, scales, strict=True)]


def _curves(sheet: Sheet, top: float, series: Reconstruction) -> None:
    assert series.times is not None
    grid, time, points = series.grid, series.times.time, series.grid.points()
    flat = series.images.reshape(len(time), -1, grid.voxels)
    # Weighted by the square, so that faint noise does not pull the centre to the middle.
    squares = (np.square(frame.sum(axis=0), dtype=float) for frame in flat)
    centres = np.array([e @ points / e.sum() if e.any() else [np.nan] * 3 for e in squares])
    wide = WIDTH / 2 - LEFT - 0.2
    level, place = (sheet.place(LEFT + left, top, wide, _CURVES) for left in (0, WIDTH / 2))
    style: Any = {"marker": "." * (len(time) < 100), "markersize": 3, "linewidth": 1}
    for index, peaks in enumerate(flat.max(axis=2).T):
        level.plot(time, peaks, color=tracer_colour(index) if flat.shape[1] > 1 else "C0", **style)
    level.set(ylabel=f"peak ({series.unit})", ylim=(0, None))
    for axis in (each for each in range(3) if grid.size[each] > 1 or grid.voxels == 1):
        place.plot(time, centres[:, axis], label=axis_label(grid, axis), **style)
    place.set_ylabel("centre of the tracer")
    place.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=3, borderaxespad=0)
    for axes in (level, place):
        axes.set_xlabel(f"time ({series.times.unit})")
        axes.spines[["top", "right"]].set_visible(False)


@styled()
def film(heading: Heading, series: Reconstruction) -> Sheet:
    assert series.times is not None
    grid, times, plane = series.grid, series.times, planes(series.grid)[0]
    shown = evenly(len(times.time), _STILLS)
    strips, sides = _strips(series, shown), proportions(grid)[list(plane)]
    pitch = (WIDTH - LEFT - _FOR_BAR) / max(len(shown), 4)
    wide, high = sides * (pitch - _BETWEEN) / sides.max()
    step = max(high, 0.6) + 2 * _BETWEEN
    stills = _HEAD + len(strips) * step + BELOW + 0.15
    projected = f"Maximum along {'xyz'[normal(plane)]}." * (grid.size[normal(plane)] > 1)
    sheet = Sheet(heading.noting(projected, separation_note(series)), stills + _CURVES + 0.4)
    for row, (views, scale) in enumerate(strips):
        top = _HEAD + row * step
        for column, (frame, view) in enumerate(zip(shown, views, strict=True)):
            box = (LEFT + column * pitch, top, wide, high)
            if column:
                show_bare(sheet, box, view, scale)
            else:
                show(sheet.place(*box), view, scale, grid, plane, row == len(strips) - 1)
            if not row:
                title = f"{times.time[frame]:.3g} {times.unit}"
                sheet.label(box[0] + wide / 2, top - 0.04, title, ha="center", va="bottom")
        if scale:
            bar = sheet.place(LEFT + len(shown) * pitch, top, BAR, max(high, 0.6))
            scale.draw(bar, upright=True)
    _curves(sheet, stills, series)
    return sheet
