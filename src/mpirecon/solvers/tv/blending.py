"""`Cells.amounts` and `Cells.spread` for one volume, inside the compiled iteration."""

import numpy as np
from numba import njit

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.lanes import load, splat, store
from mpirecon.runtime.kernels.target import LANES
from mpirecon.solvers.tv.operands import Blend


@njit(nogil=True, _nrt=False, fastmath=True)
def _multiply(left: Array, right: Array, out: Array, rows: int, inner: int, width: int) -> None:
    """out = left @ right, for flat matrices, in tiles of four rows by two vectors.

    A tile that would cross the edge is moved inward, and writes some values a second time.
    """
    if width < LANES:
        for row in range(rows):
            for column in range(width):
                own, other, total = left[row * inner :], right[column:], np.float32(0)
                for k in range(inner):
                    total += own[k] * other[k * width]
                out[row * width + column] = total
        return
    for column in range(0, width, 2 * LANES):
        i, j = min(column, width - LANES), min(column + LANES, width - LANES)
        for a in range(0, rows, 4):
            b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
            of_a, of_b, of_c = left[a * inner :], left[b * inner :], left[c * inner :]
            of_d = left[d * inner :]
            p = q = r = s = t = u = v = w = splat(0)
            for k in range(inner):
                x, y = load(right, k * width + i), load(right, k * width + j)
                e, f, g, h = splat(of_a[k]), splat(of_b[k]), splat(of_c[k]), splat(of_d[k])
                p, q, r, s = p + e * x, q + f * x, r + g * x, s + h * x
                t, u, v, w = t + e * y, u + f * y, v + g * y, w + h * y
            for row, first, second in ((a, p, t), (b, q, u), (c, r, v), (d, s, w)):
                store(out, row * width + i, first)
                store(out, row * width + j, second)


@njit(nogil=True, _nrt=False)
def amounts(blends: tuple[Blend, ...], cells: Array, out: Array, room: Array) -> None:
    """`room` is two rows as long as the cells."""
    (z, deep), (y, high), (x, wide) = blends[0][:2], blends[1][:2], blends[2][:2]
    planes, lines = room[0], room[1]
    _multiply(blends[0].matrix, cells, planes, z, deep, high * wide)
    for at in range(z):
        own = planes[at * high * wide :]
        _multiply(blends[1].matrix, own, lines[at * y * wide :], y, high, wide)
    _multiply(lines, blends[2].transposed, out, z * y, wide, x)


@njit(nogil=True, _nrt=False)
def spread(blends: tuple[Blend, ...], voxels: Array, out: Array, room: Array) -> None:
    """The adjoint of `amounts`."""
    (z, deep), (y, high), (x, wide) = blends[0][:2], blends[1][:2], blends[2][:2]
    planes, lines = room[0], room[1]
    _multiply(voxels, blends[2].matrix, lines, z * y, x, wide)
    for at in range(z):
        own = planes[at * high * wide :]
        _multiply(blends[1].transposed, lines[at * y * wide :], own, high, y, wide)
    _multiply(blends[0].transposed, planes, out, deep, z, high * wide)
