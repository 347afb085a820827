"""A float32 CSR matrix, multiplied in float64 where it lies. SciPy would first copy it wider."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpirecon.runtime.arrays import Array, aligned_zeros, filled
from mpirecon.runtime.kernels.machine_code import machine_code
from mpirecon.runtime.threads import results_of

_SHARED_ENTRIES = 1 << 20  # A smaller matrix is not worth waking a thread for.


@machine_code
def _add_product() -> Any:
    from mpirecon.runtime.kernels.sparse import add_product

    return add_product


@machine_code
def _add_transposed_product() -> Any:
    from mpirecon.runtime.kernels.sparse import add_transposed_product

    return add_transposed_product


def _read_only(values: Array, dtype: type) -> Array:
    """So that mapped arrays and others share one kernel."""
    view: Array = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


def _in_fours(vectors: Array, length: int) -> Array:
    """As the kernels take them, which check no bounds."""
    if vectors.ndim != 2 or len(vectors) != length:
        raise ValueError(f"Expected columns of length {length}, not the shape {vectors.shape}.")
    count = vectors.shape[1]
    return filled(vectors, count + -count % 4 if count > 1 else count, float)


@dataclass(frozen=True)
class SparseRows:
    starts: Array
    columns: Array
    entries: Array
    width: int

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def _stored(self) -> tuple[Array, ...]:
        arrays = self.starts, self.columns, self.entries
        return tuple(map(_read_only, arrays, (np.int64, np.int32, np.float32)))

    @cached_property
    def _halves(self) -> list[tuple[int, int]]:
        """Two whatever the threads, so that the sums do not depend on those."""
        if len(self.entries) < _SHARED_ENTRIES:
            return [(0, self.height)]
        middle = int(np.searchsorted(self.starts, len(self.entries) // 2))
        return [(0, middle), (middle, self.height)]

    def times(self, x: Array) -> Array:
        given = _in_fours(x, self.width)
        out = aligned_zeros(self.height, given.shape[1], dtype=float)
        results_of(_add_product, [(*self._stored, given, out, *half) for half in self._halves])
        return out[:, : x.shape[1]]

    def transposed_times(self, y: Array) -> Array:
        given = _in_fours(y, self.height)
        outs = aligned_zeros(len(self._halves), self.width, given.shape[1], dtype=float)
        jobs = [(*self._stored, given, outs[i], *half) for i, half in enumerate(self._halves)]
        results_of(_add_transposed_product, jobs)
        return np.asarray(outs[..., : y.shape[1]].sum(axis=0))
