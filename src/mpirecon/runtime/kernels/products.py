"""Products with a part of a float32 matrix, for kernels to call, put together from the tiles."""

from numba import njit

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.target import LANES
from mpirecon.runtime.kernels.tiles import DEPTH, IMAGES, dot_tile, update_tile

_PANEL = 1152  # Columns of IMAGES images that stay in the first-level cache together.

_dot_many, dot_one = dot_tile(IMAGES), dot_tile(1)
_update_many, _update_one = update_tile(IMAGES, DEPTH), update_tile(1, DEPTH)
_update_edge = update_tile(1, 1)


@njit(nogil=True, _nrt=False)
def add_dots(
    matrix: Array, x: Array, out: Array, first: int, end: int, start: int, stop: int
) -> None:
    """out[g, r − first] += matrix[r, start:stop] · x[g, start:stop]."""
    tiled = len(x) - len(x) % IMAGES
    for left in range(start, stop, _PANEL):
        right = min(left + _PANEL, stop)
        for image in range(0, tiled, IMAGES):
            for row in range(first, end, DEPTH):
                _dot_many(matrix, x, out, row, image, row - first, left, right)
    for image in range(tiled, len(x)):
        for row in range(first, end, DEPTH):
            dot_one(matrix, x, out, row, image, row - first, start, stop)


@njit(nogil=True, _nrt=False)
def add_rows(
    matrix: Array, x: Array, steps: Array, first: int, end: int, start: int, stop: int
) -> None:
    """x[g, start:stop] += Σ steps[g, r − first] · matrix[r, start:stop]."""
    tiled = len(x) - len(x) % IMAGES
    edge = stop - (stop - start) % (DEPTH * LANES)
    for column in range(start, edge, DEPTH * LANES):
        for image in range(0, tiled, IMAGES):
            _update_many(matrix, x, steps, first, end, image, column, stop)
        for image in range(tiled, len(x)):
            _update_one(matrix, x, steps, first, end, image, column, stop)
    for column in range(edge, stop, LANES):
        for image in range(len(x)):
            _update_edge(matrix, x, steps, first, end, image, column, stop)
