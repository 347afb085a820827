"""Where a volume is cut, and what the cuts are called."""

import numpy as np

from mpirecon.io.grid import Grid
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.runtime.arrays import Array

Voxel = tuple[int, ...]  # Indices along x, y, z.
Plane = tuple[int, int]  # The axes across and up.


def total(result: Reconstruction) -> Array:
    """(images, z, y, x): of all tracers together."""
    return np.asarray(result.images.sum(axis=1) if result.tracers else result.images)


def top_of(values: Array) -> float:
    peak = float(values.max())
    return peak if 0 < peak < np.inf else 1.0


def brightest_voxel(volume: Array) -> Voxel:
    """After a little smoothing, so that one noisy voxel does not win; of a plateau, the middle."""
    smooth = np.nan_to_num(volume.astype(float))
    for _ in range(3):
        padded = np.concatenate([smooth[:1], smooth, smooth[-1:]])
        smooth = np.moveaxis(padded[:-2] + 3 * smooth + padded[2:], 0, -1)
    best = np.argwhere(np.isclose(smooth, smooth.max(), rtol=1e-3, atol=0))
    middle = best[np.square(best - best.mean(axis=0)).sum(axis=1).argmin()]
    return tuple(middle[::-1].tolist())


def nearest_voxel(grid: Grid, point: list[float]) -> Voxel:
    return tuple(int(np.argmin(np.abs(grid.centres(axis) - point[axis]))) for axis in range(3))


def planes(grid: Grid) -> list[Plane]:
    """A flat grid has only one."""
    pairs = [(0, 1), (0, 2), (1, 2)]
    spread = [sum(grid.size[axis] > 1 for axis in pair) for pair in pairs]
    widest = [pair for pair, count in zip(pairs, spread, strict=True) if count == max(spread)]
    return widest if max(spread) == 2 else widest[:1]


def normal(plane: Plane) -> int:
    return 3 - sum(plane)


def cut(volume: Array, plane: Plane, at: Voxel | None) -> Array:
    """The slice through a voxel, or with none the maximum projection."""
    axis = normal(plane)
    return np.asarray(volume.max(2 - axis) if at is None else volume.take(at[axis], 2 - axis))


def axis_label(grid: Grid, axis: int) -> str:
    return f"{'xyz'[axis]} ({'mm' if grid.field_of_view_mm else 'voxel'})"


def position(grid: Grid, axis: int, at: Voxel) -> str:
    value = round(grid.centres(axis)[at[axis]], 3) + 0
    return f"{'xyz'[axis]} = {value:g}{' mm' * bool(grid.field_of_view_mm)}".replace("-", "−")


def crossing(grid: Grid, at: Voxel) -> str:
    """Where the slices lie, in words."""
    axes = sorted(map(normal, planes(grid)))
    places = [position(grid, axis, at).replace(" ", "\N{NO-BREAK SPACE}") for axis in axes]
    return f"Slice{'s' * (len(places) > 1)} at {', '.join(places)}."


def proportions(grid: Grid) -> Array:
    """The sides at true aspect, the longest being 1. A single voxel is thickened to show."""
    lengths = grid.spacing * grid.size
    sides = lengths / lengths[np.greater(grid.size, 1) | (grid.voxels == 1)].max()
    return np.asarray(np.where(np.equal(grid.size, 1), sides.clip(0.15, 0.3), sides))
