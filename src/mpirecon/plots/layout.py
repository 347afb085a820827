"""The object in space, with the planes that the other figures show."""

from typing import Any

import numpy as np

from mpirecon.io.grid import Grid
from mpirecon.plots.canvas import Sheet, styled
from mpirecon.plots.colours import Scale
from mpirecon.plots.page import BAR, BELOW, LEFT, Heading
from mpirecon.plots.planes import (
    Voxel,
    axis_label,
    crossing,
    cut,
    normal,
    planes,
    proportions,
    top_of,
)
from mpirecon.plots.slices import Panel, show

_VISIBLE = 0.25  # Of the peak.
_LONGEST, _LOWEST, _HEAD = 1.6, 3.2, 0.1


@styled()
def phantom_and_planes(heading: Heading, panel: Panel, grid: Grid, unit: str, at: Voxel) -> Sheet:
    volume, shown, inches = np.asarray(panel.volume), planes(grid), _LONGEST * proportions(grid)
    scale = Scale(top_of(volume), unit)
    height = max(_LOWEST, _HEAD + sum(inches[up] + BELOW for _, up in shown) + BAR + BELOW)
    sheet = Sheet(
        heading.noting(f"{panel.title[0].upper()}{panel.title[1:]}.", crossing(grid, at)), height
    )
    top = _HEAD
    for plane in shown:
        flat = sheet.place(LEFT, top, *inches[list(plane)])
        show(flat, cut(volume, plane, at), scale, grid, plane)
        top += inches[plane[1]] + BELOW
    scale.draw(sheet.place(LEFT, top + 0.02, _LONGEST, BAR))

    axes: Any = sheet.add_axes(sheet.box(2.5, 0, 3.9, height - 0.2), projection="3d")
    filled = volume.ravel() > _VISIBLE * scale.top
    colours = scale.mapping.to_rgba(volume.ravel()[filled])
    axes.scatter(*grid.points()[filled].T, c=colours, marker="s", s=14)
    ends = [grid.edges(axis)[[0, -1]] for axis in range(3)]
    for across, up in shown:
        axis = normal((across, up))
        outline = np.full((3, 5), grid.centres(axis)[at[axis]])
        outline[across], outline[up] = ends[across][[0, 1, 1, 0, 0]], ends[up][[0, 0, 1, 1, 0]]
        axes.plot(*outline, linewidth=1, label=f"{'xyz'[across]}-{'xyz'[up]} slice")
    for axis, name in enumerate("xyz"):
        axes.set(**{f"{name}label": axis_label(grid, axis), f"{name}lim": ends[axis]})
        axes.locator_params(name, nbins=1 + round(3 * proportions(grid)[axis]))
    axes.set_box_aspect(proportions(grid), zoom=0.9)
    axes.tick_params(labelsize=7, pad=0)
    axes.legend(loc="upper center", ncols=3)
    return sheet
