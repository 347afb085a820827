"""The object in space, with the planes that the other figures show."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mpirecon.arrays import Array
from mpirecon.grid import Grid
from mpirecon.plots.slices import Panel, Voxel, axis_label, gallery, planes

_VISIBLE = 0.25  # Of the peak.


def phantom_and_planes(panel: Panel, grid: Grid, unit: str, at: Voxel) -> Figure:
    volume: Array = np.asarray(panel.volume)
    figure = gallery([[panel]], grid, unit, at)
    axes: Any = figure.add_axes((0.39, 0.08, 0.48, 0.74), projection="3d")
    filled = volume.ravel() > _VISIBLE * volume.max()
    axes.scatter(
        *grid.points()[filled].T,
        c=volume.ravel()[filled],
        vmin=0,
        vmax=volume.max() or 1,
        marker="s",
        s=14,
    )
    ends = [grid.edges(axis)[[0, -1]] for axis in range(3)]
    for across, up in planes(grid):
        normal = 3 - across - up
        outline = np.full((3, 5), grid.centres(normal)[at[normal]])
        outline[across], outline[up] = ends[across][[0, 1, 1, 0, 0]], ends[up][[0, 0, 1, 1, 0]]
        axes.plot(*outline, label=f"{'xyz'[across]}-{'xyz'[up]} slice")
    axes.set(**{f"{name}label": axis_label(grid, axis) for axis, name in enumerate("xyz")})
    axes.set_box_aspect(grid.spacing * grid.size)
    axes.locator_params(nbins=4)
    axes.legend(loc="upper left")
    return figure
