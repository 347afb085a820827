"""Volumes as three orthogonal slices, in a gallery of panels."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from mpirecon.arrays import Array
from mpirecon.grid import Grid
from mpirecon.plots.canvas import HEADING_INCHES

Voxel = tuple[int, ...]  # Indices along x, y, z.
_LEFT, _RIGHT, _TITLE, _GAP, _BAR, _FOOT = 0.55, 0.2, 0.55, 0.42, 0.08, 0.45  # Inches.
_LONGEST, _NARROWEST_FIGURE = 1.5, 6.5


@dataclass(frozen=True)
class Panel:
    title: str
    volume: Array | None  # None where a rule chose nothing.


def brightest_voxel(volume: Array) -> Voxel:
    smooth = gaussian_filter(volume.astype(float), 0.7)
    return tuple(int(each) for each in np.unravel_index(np.argmax(smooth), volume.shape))[::-1]


def nearest_voxel(grid: Grid, point: list[float]) -> Voxel:
    return tuple(int(np.argmin(np.abs(grid.centres(axis) - point[axis]))) for axis in range(3))


def planes(grid: Grid) -> list[tuple[int, int]]:
    """The pairs of axes to show, across and up. A flat grid has only one."""
    pairs = [(0, 1), (0, 2), (1, 2)]
    spread = [sum(grid.size[axis] > 1 for axis in pair) for pair in pairs]
    widest = [pair for pair, count in zip(pairs, spread, strict=True) if count == max(spread)]
    return widest if max(spread) == 2 else widest[:1]


def axis_label(grid: Grid, axis: int) -> str:
    return f"{'xyz'[axis]} ({'mm' if grid.field_of_view_mm else 'voxel'})"


def _extents(grid: Grid) -> Array:
    """In inches, at true aspect. Only a single voxel is thickened, so that it shows."""
    lengths = grid.spacing * grid.size
    inches = lengths * _LONGEST / lengths[np.greater(grid.size, 1) | (grid.voxels == 1)].max()
    return np.asarray(np.where(np.equal(grid.size, 1), inches.clip(0.25, 0.5), inches))


def gallery(rows: list[list[Panel]], grid: Grid, unit: str, at: Voxel) -> Figure:
    """Each panel has its own colour scale.

    The axes are placed by hand: a layout engine takes many seconds over so many.
    """
    inches, shown = _extents(grid), planes(grid)
    cell_width = _LEFT + _LONGEST + _RIGHT
    cell_height = _TITLE + sum(inches[up] + _GAP for _, up in shown) + _BAR + _FOOT
    width = max(_NARROWEST_FIGURE, cell_width * max(map(len, rows)))
    height = HEADING_INCHES + cell_height * len(rows)
    figure = Figure((width, height))

    def place(
        left: float, top: float, wide: float, high: float
    ) -> tuple[float, float, float, float]:
        return left / width, 1 - (top + high) / height, wide / width, high / height

    cells = [(r, c, panel) for r, row in enumerate(rows) for c, panel in enumerate(row)]
    for r, c, panel in cells:
        left, top = c * cell_width + _LEFT, HEADING_INCHES + r * cell_height + _TITLE
        middle = (left + _LONGEST / 2) / width
        figure.text(middle, 1 - (top - 0.06) / height, panel.title, ha="center", va="bottom")
        if panel.volume is None:
            continue
        scale = Normalize(0, float(panel.volume.max()) or 1.0)
        for across, up in shown:
            axes = figure.add_axes(place(left, top, inches[across], inches[up]))
            normal = 3 - across - up
            image = axes.imshow(
                panel.volume.take(at[normal], axis=2 - normal),
                norm=scale,
                origin="lower",
                aspect="auto",
                interpolation="nearest",
                extent=(*grid.edges(across)[[0, -1]], *grid.edges(up)[[0, -1]]),
            )
            for side, axis in ((axes.xaxis, across), (axes.yaxis, up)):
                side.set_label_text(axis_label(grid, axis), size=7)
                side.set_major_locator(MaxNLocator(4, steps=[1, 2, 5], integer=True, min_n_ticks=1))
                side.labelpad = 1
            axes.tick_params(labelsize=7, length=2, pad=1)
            top += inches[up] + _GAP
        bar = figure.add_axes(place(left, top, _LONGEST, _BAR))
        figure.colorbar(image, bar, orientation="horizontal", ticks=MaxNLocator(3))
        bar.set_xlabel(unit, size=7, labelpad=1)
        bar.tick_params(labelsize=7, length=2, pad=1)
    return figure


def crossing(grid: Grid, at: Voxel) -> str:
    """Where the slices lie, in words."""
    normals = sorted(3 - sum(pair) for pair in planes(grid))
    places = [f"{'xyz'[axis]} = {round(grid.centres(axis)[at[axis]], 3) + 0:g}" for axis in normals]
    return f"Slices at {', '.join(places)}{' mm' * bool(grid.field_of_view_mm)}."
