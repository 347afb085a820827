"""The /calibration group of an MDF file: the grid, its order of frames, and the unit."""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.grid import Grid
from mpirecon.io.hdf5 import Fields


def read_grid(fields: Fields) -> Grid:
    size = fields.need(fields.numbers("calibration/size", count=3), "calibration/size")
    if not np.all(np.isfinite(size) & (size >= 1)):
        raise fields.source.refuse(f"/calibration/size is {size}. Each count must be at least 1.")
    extent = fields.numbers("calibration/fieldOfView", count=3)
    centre = fields.numbers("calibration/fieldOfViewCenter", count=3)
    if extent is None or not np.all(extent[size > 1] > 0) or not np.any(extent > 0):
        return Grid.of(size)
    # A flat axis may be recorded with no thickness.
    extent = np.where(extent > 0, extent, (extent / size)[extent > 0].min())
    return Grid.of(size, extent * 1e3, None if centre is None else centre * 1e3)


def stored_axes(fields: Fields) -> list[int]:
    """The axes as the frames run through them, slowest first; x is 0."""
    order = (fields.text("calibration/order") or "xyz").lower()
    if sorted(order) != ["x", "y", "z"]:
        raise fields.source.refuse(
            f"/calibration/order is {order!r}. It must be the letters x, y and z, fastest first."
        )
    return ["xyz".index(letter) for letter in reversed(order)]


def voxel_order(grid: Grid, axes: list[int], meandering: bool) -> Array:
    """For each voxel, x fastest, its place among the foreground frames."""
    places = np.arange(grid.voxels).reshape([grid.size[axis] for axis in axes])
    if meandering:
        lines = places.reshape(-1, places.shape[2])
        lines[1::2] = lines[1::2, ::-1].copy()
        places[1::2] = places[1::2, ::-1].copy()
    return places.transpose([axes.index(axis) for axis in (2, 1, 0)]).ravel()


def mmol_per_unit(fields: Fields, grid: Grid) -> float | None:
    """The concentration in mmol/l of a voxel that holds one calibration sample."""
    tracer = fields.numbers("tracer/concentration")
    if tracer is None or not 0 < tracer.flat[0] < np.inf:
        return None
    sample = fields.numbers("calibration/deltaSampleSize", count=3)
    filling = 1.0
    if sample is not None and np.all(sample > 0) and grid.field_of_view_mm is not None:
        filling = float(np.prod(sample * 1e3 / grid.spacing))
    return 1000 * float(tracer.flat[0]) * filling
