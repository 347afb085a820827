"""An image over its anatomy, in the scanner's coordinates, with the outlines of its regions."""

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from mpirecon.io.grid import Grid
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.io.images.volumes import Volume, apart, read_volume
from mpirecon.plots.canvas import Sheet, styled
from mpirecon.plots.colours import Scale
from mpirecon.plots.page import BAR, BELOW, LEFT, WIDTH, Heading
from mpirecon.plots.planes import (
    Plane,
    Voxel,
    axis_label,
    brightest_voxel,
    cut,
    normal,
    planes,
    position,
    top_of,
    total,
)
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.errors import InputError

_SURROUND = 0.3  # Of the field of view: so much anatomy is shown on each side of it.
_PIXELS, _HEAD, _TALLEST = 400, 0.22, 3.2
_WINDOW = (1, 99.5)  # The percentiles of the anatomy that are black and white.
_OPAQUE_FROM, _OPACITY = 0.3, 0.75  # Below this share of its peak, the image fades out.
_OUTLINE = "#ff7043"


def read_anatomy(path: str | os.PathLike[str], grid: Grid) -> Volume:
    if not isinstance(path, str | os.PathLike):
        raise InputError("anatomy: needs its geometry. Give the path of a NIfTI file.")
    if grid.field_of_view_mm is None:
        raise InputError(
            "anatomy: cannot be placed, since the image does not say where its voxels lie. "
            "Reconstruct it with field_of_view_mm."
        )
    volume = read_volume("anatomy", os.fspath(path))
    ours = np.array([grid.edges(axis)[[0, -1]] for axis in range(3)])
    if (volume.bounds[:, 0] >= ours[:, 1]).any() or (volume.bounds[:, 1] <= ours[:, 0]).any():
        raise InputError(f"anatomy: {path} misses the field of view. {apart(volume, grid)}")
    return volume


def _limits(grid: Grid, anatomy: Volume | None) -> Array:
    """Of what is shown, as (3, 2)."""
    own = np.array([grid.edges(axis)[[0, -1]] for axis in range(3)])
    if anatomy is None:
        return own
    widest = own + _SURROUND * np.diff(own) * [-1, 1]
    return np.asarray(
        np.clip(anatomy.bounds, np.sort([widest, own], 0)[0], np.max([widest, own], 0))
    )


def anatomy_cut(anatomy: Volume, limits: Array, plane: Plane, depth: float) -> Array:
    """(up, across), and NaN where the file has nothing."""
    points = [np.array(depth)] * 3
    for axis, shape in zip(plane, [(1, -1), (-1, 1)], strict=True):
        points[axis] = np.linspace(limits[axis, 0], limits[axis, 1], 2 * _PIXELS + 1)[1::2].reshape(
            shape
        )
    return anatomy.at(points[0], points[1], points[2], np.nan).astype(float)


def _outlines(axes: Axes, labels: Array, grid: Grid, plane: Plane, at: Voxel | None) -> None:
    across, up = (grid.edges(axis) for axis in plane)
    for number in np.unique(labels[labels > 0]):
        if not (inside := cut(labels == number, plane, at)).any():
            continue
        rows, columns = np.nonzero(np.diff(np.pad(inside, ((0, 0), (1, 1))), axis=1))
        axes.vlines(across[columns], up[rows], up[rows + 1], _OUTLINE, linewidth=0.7)
        rows, columns = np.nonzero(np.diff(np.pad(inside, ((1, 1), (0, 0))), axis=0))
        axes.hlines(up[rows], across[columns], across[columns + 1], _OUTLINE, linewidth=0.7)
        row, column = np.argwhere(inside[::-1])[0]
        rim = [withStroke(linewidth=1.5, foreground="black")]
        place = across[column : column + 2].mean(), up[::-1][row : row + 2].mean()
        axes.text(*place, str(number), c="white", ha="center", va="center", path_effects=rim)


@styled()
def overlay(heading: Heading, result: Reconstruction, anatomy: Volume | None) -> Sheet:
    """Slices through the brightest region, and below them the image's maximum projections."""
    grid, regions, volume = result.grid, result.stored_regions, total(result).max(axis=0)
    at, scale = brightest_voxel(volume), Scale(top_of(np.nan_to_num(volume)), result.unit)
    shown, limits = planes(grid), _limits(grid, anatomy)
    sides = np.maximum(np.diff(limits)[:, 0], 0.15 * np.diff(limits).max() * np.equal(grid.size, 1))
    tallest, room = max(sides[up] for _, up in shown), WIDTH - len(shown) * LEFT - 0.8
    inches = sides * min(room / sum(sides[across] for across, _ in shown), _TALLEST / tallest)
    rows, high = [at, None][: 1 + (len(shown) > 1)], max(inches[up] for _, up in shown)
    notes = (
        "The peak over time." * (len(result.images) > 1),
        "The sum of the tracers." * (len(result.tracers) > 1),
    )
    sheet = Sheet(heading.noting(*notes), len(rows) * (_HEAD + high + BELOW))
    left = max(0, room - sum(inches[across] for across, _ in shown)) / 2
    depths = [grid.centres(normal(plane))[at[normal(plane)]] for plane in shown]
    greys = [anatomy_cut(anatomy, limits, *e) for e in zip(shown, depths, strict=True) if anatomy]
    known = np.ravel(greys)[np.isfinite(np.ravel(greys))]
    black, white = np.percentile(known, _WINDOW) if len(known) else (0, 1)
    for column, plane in enumerate(shown):
        (across, up), left = plane, left + LEFT
        for row, where in enumerate(rows):
            top = _HEAD + row * (_HEAD + high + BELOW)
            axes, view = (
                sheet.place(left, top, inches[across], inches[up]),
                cut(volume, plane, where),
            )
            colours = scale.mapping.to_rgba(view)
            if anatomy:
                extent = tuple(limits[list(plane)].ravel())
                axes.imshow(
                    greys[column], "gray", vmin=black, vmax=white, origin="lower", extent=extent
                )
                colours[..., 3] = _OPACITY * np.clip(
                    np.nan_to_num(view) / scale.top / _OPAQUE_FROM, 0, 1
                )
            extent = tuple(_limits(grid, None)[list(plane)].ravel())
            axes.imshow(colours, origin="lower", extent=extent, interpolation="none")
            if regions:
                _outlines(axes, regions.labels(grid.shape), grid, plane, where)
            title = (
                position(grid, normal(plane), at)
                if where
                else f"maximum along {'xyz'[normal(plane)]}"
            )
            axes.set(xlim=limits[across], ylim=limits[up], aspect="auto", facecolor="black")
            axes.set(xlabel=axis_label(grid, across), ylabel=axis_label(grid, up))
            axes.set_title(title, pad=3)
        left += inches[across]
    scale.draw(sheet.place(left + 0.15, _HEAD, BAR, max(high, 0.8)), upright=True)
    return sheet
