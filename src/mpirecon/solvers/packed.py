"""A matrix in 16 bits, for products with one vector, whose speed the memory bounds."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numba import float32, int16, int64

from mpirecon.runtime.arrays import Array, aligned_zeros, blocks
from mpirecon.runtime.kernels.compiled import kernel, reads
from mpirecon.runtime.kernels.digits import four_products
from mpirecon.runtime.kernels.vectors import LANES
from mpirecon.runtime.team import Team
from mpirecon.runtime.threads import results_of, shares, thread_count

_CACHED_BYTES = 1 << 19


@kernel(reads(int16, 2), reads(float32, 1), float32[::1], int64, int64)
def _products(digits: Array, x: Array, out: Array, first: int, end: int) -> None:
    for row in range(first, end, 4):
        out[row], out[row + 1], out[row + 2], out[row + 3] = four_products(digits, row, x)


class Packed(NamedTuple):
    """Row i is units[i] · digits[i], to 1 part in 65534 of its largest entry.

    Zeros fill the rows up to a multiple of four, and the columns to whole vectors.
    """

    digits: Array
    units: Array

    @classmethod
    def of(cls, matrix: Array) -> "Packed":
        rows, columns = matrix.shape
        digits = aligned_zeros(rows + -rows % 4, columns + -columns % LANES, dtype=np.int16)

        def pack(at: slice) -> Array:
            units = np.abs(own := matrix[at]).max(axis=1, keepdims=True) / np.float32(32767)
            np.rint(own / np.where(units, units, 1), out=digits[at, :columns], casting="unsafe")
            return np.asarray(units[:, 0])

        units = results_of(pack, [(at,) for at in blocks(rows, 4 * columns, _CACHED_BYTES)])
        return cls(digits, np.pad(np.hstack(units), (0, -rows % 4)))

    def times(self, vector: Array) -> Array:
        filled, out = aligned_zeros(self.digits.shape[1]), np.empty(len(self.units), np.float32)
        filled[: len(vector)] = vector
        team = Team(thread_count())
        team.run(partial(_products, self.digits, filled, out), shares(len(out), team.size, 4))
        return np.asarray(out * self.units)
