"""A matrix in 16 bits, for products with one vector, whose speed the memory bounds."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpirecon.runtime.arrays import Array, aligned_zeros, blocks, filled
from mpirecon.runtime.kernels.machine_code import machine_code
from mpirecon.runtime.kernels.target import LANES
from mpirecon.runtime.team import Team
from mpirecon.runtime.threads import results_of, shares, thread_count

_CACHED_BYTES = 1 << 19


@machine_code
def _products() -> Any:
    from mpirecon.runtime.kernels.digits import products

    return products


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
        x, out = filled(vector, self.digits.shape[1]), np.empty(len(self.units), np.float32)
        team = Team(thread_count())
        team.run(partial(_products, self.digits, x, out), shares(len(out), team.size, 4))
        return np.asarray(out * self.units)
