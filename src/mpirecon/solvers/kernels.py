"""The compiled passes over a float32 matrix, BLOCK rows at a time."""

import numpy as np
from numba import float32, float64, int64, njit

from mpirecon.arrays import Array
from mpirecon.compiled import kernel, reads
from mpirecon.solvers.barrier import meet
from mpirecon.solvers.tiles import DEPTH, IMAGES, LANES, dot_tile, update_tile

BLOCK = 16
_PANEL = 1152  # Columns of IMAGES images that stay in the first-level cache together.

_dot_many, _dot_one = dot_tile(IMAGES), dot_tile(1)
_update_many, _update_one = update_tile(IMAGES, DEPTH), update_tile(1, DEPTH)
_update_edge = update_tile(1, 1)


@njit(nogil=True, _nrt=False)
def _dots(matrix: Array, x: Array, out: Array, first: int, end: int, start: int, stop: int) -> None:
    """out[g, r − first] += matrix[r, start:stop] · x[g, start:stop]."""
    tiled = len(x) - len(x) % IMAGES
    for left in range(start, stop, _PANEL):
        right = min(left + _PANEL, stop)
        for image in range(0, tiled, IMAGES):
            for row in range(first, end, DEPTH):
                _dot_many(matrix, x, out, row, image, row - first, left, right)
    for image in range(tiled, len(x)):
        for row in range(first, end, DEPTH):
            _dot_one(matrix, x, out, row, image, row - first, start, stop)


@njit(nogil=True, _nrt=False)
def _update(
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


@kernel(reads(float32, 2), reads(float32, 2), float32[:, ::1], int64, int64)
def row_products(matrix: Array, x: Array, out: Array, first: int, end: int) -> None:
    """out[g, r] = matrix[r] · x[g] for first ≤ r < end."""
    sums = np.empty((len(x), BLOCK), np.float32)
    for top in range(first, end, BLOCK):
        bottom = min(top + BLOCK, end)
        sums[:] = 0
        _dots(matrix, x, sums, top, bottom, 0, matrix.shape[1])
        for image in range(len(x)):
            for row in range(top, bottom):
                out[image, row] = sums[image, row - top]


@kernel(reads(float32, 2), float32[:, :, ::1], int64, int64)
def gram_blocks(matrix: Array, gram: Array, first: int, end: int) -> None:
    """Add BBᵀ to gram[b], for each block B of rows with first ≤ b < end."""
    for block in range(first, end):
        top, bottom = block * BLOCK, min((block + 1) * BLOCK, len(matrix))
        _dots(matrix, matrix[top:bottom], gram[block], top, bottom, 0, matrix.shape[1])


@kernel(
    reads(float32, 2), reads(float32, 3), reads(float32, 2), reads(float64, 1), float64,
    float32[:, ::1], float32[:, ::1], float32[:, ::1], float32[:, :, :, ::1], int64[::1],
    int64, int64, int64, int64, float64[:, ::1], float32[:, ::1],
    _nrt=False,  # Reference counts on shared arrays would bounce between the cores.
)  # fmt: skip
def sweep_columns(
    matrix: Array, gram: Array, y: Array, alphas: Array, omega: float,
    x: Array, slack: Array, dual: Array, partial: Array, arrivals: Array,
    sweeps: int, thread: int, start: int, stop: int, eta: Array, steps: Array,
) -> None:  # fmt: skip
    """One thread's share of some sweeps of Algorithm 1: columns start:stop of every image.

    `y` is (n, images) or (n, 1), `dual` is √α·z and `slack` is z̄. For each block the threads
    publish their parts of Bx, meet, and each solves the same small triangular system. Two sets
    of `partial` sums take turns, so that one meeting a block is enough.
    """
    images, threads = len(x), partial.shape[1]
    meeting = 0
    for _ in range(sweeps):
        for block in range(len(gram)):
            top, bottom = block * BLOCK, min((block + 1) * BLOCK, len(matrix))
            meeting += 1
            turn = meeting % 2
            mine = partial[turn, thread]
            mine[:] = 0
            _dots(matrix, x, mine, top, bottom, start, stop)
            if thread == 0:  # It alone touches the dual variable.
                for row in range(top, bottom):
                    for g in range(images):
                        mine[g, row - top] += dual[row, g] - y[row, min(g, y.shape[1] - 1)]
            meet(arrivals, thread, meeting)

            for r in range(bottom - top):
                for g in range(images):
                    misfit = 0.0
                    for other in range(threads):
                        misfit += partial[turn, other, g, r]
                    for earlier in range(r):
                        misfit += gram[block, r, earlier] * eta[earlier, g]
                    eta[r, g] = -omega * misfit / (gram[block, r, r] + alphas[g])
                    # A zero row moves nothing, but its step can overflow float32.
                    steps[g, r] = eta[r, g] if gram[block, r, r] > 0 else 0.0
                    if thread == 0:
                        dual[top + r, g] += alphas[g] * eta[r, g]
            _update(matrix, x, steps, top, bottom, start, stop)

        for g in range(images):
            image, held = x[g, start:stop], slack[g, start:stop]
            for j in range(len(image)):
                step = min(held[j], np.float32(omega) * image[j])
                held[j] -= step
                image[j] -= step
