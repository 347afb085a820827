"""The sweeps of `orthogonal_rows` on B = ΣVᵀ for one image, whose speed the cache bounds.

V is held in 16 bits, and a sweep reads it once: each voxel's row gives that voxel's step, and then
its share of Bx.
"""

from functools import partial

import numpy as np
from numba import float32, int16, int64

from mpirecon.runtime.arrays import Array, aligned_zeros
from mpirecon.runtime.kernels.compiled import kernel, reads
from mpirecon.runtime.kernels.digits import add_four_rows, four_products
from mpirecon.runtime.team import Team
from mpirecon.runtime.threads import shares, thread_count
from mpirecon.solvers.orthogonal_rows import iterate
from mpirecon.solvers.packed import Packed

_ENTRIES_PER_THREAD = 1 << 21  # With fewer, waking a thread for each sweep gains nothing.
_SLAB = 64  # Voxels that go through all of a sweep while their rows are in the cache.


@kernel(
    reads(int16, 2), reads(float32, 1), reads(float32, 1), float32,
    float32[::1], float32[::1], float32[::1], int64, int64,
)  # fmt: skip
def _sweep(
    digits: Array, units: Array, steps: Array, omega: float,
    x: Array, slack: Array, along: Array, first: int, end: int,
) -> None:  # fmt: skip
    """On voxels first:end: x += V·steps, the step toward x ≥ 0, and their share of Vᵀx."""
    w = np.empty(_SLAB, np.float32)
    along[:] = 0
    for top in range(first, end, _SLAB):
        count = min(_SLAB, end - top)
        for i in range(0, count, 4):
            w[i], w[i + 1], w[i + 2], w[i + 3] = four_products(digits, top + i, steps)
        image, held, unit = x[top:], slack[top:], units[top:]
        for i in range(count):
            moved = image[i] + unit[i] * w[i]
            step = min(held[i], omega * moved)
            held[i] -= step
            image[i] = moved - step
            w[i] = unit[i] * image[i]
        for i in range(0, count, 4):
            if w[i] or w[i + 1] or w[i + 2] or w[i + 3]:
                add_four_rows(digits, top + i, w[i:], along)


class PackedSweeps:
    def __init__(self, s: Array, vt: Array) -> None:
        self.s, self.voxels, self.packed = s.astype(float), vt.shape[1], Packed.of(vt.T)

    def solve(self, y: Array, alpha: float, sweeps: int, omega: float) -> Array:
        (voxels, width), rank = self.packed.digits.shape, len(self.s)
        parts = min(thread_count(), self.packed.digits.size // _ENTRIES_PER_THREAD)
        cuts = shares(voxels, parts, 4)
        (x, slack), steps = aligned_zeros(2, voxels), aligned_zeros(width)
        along, team = aligned_zeros(len(cuts), width), Team(len(cuts))
        on_voxels = partial(_sweep, *self.packed, steps, omega, x, slack)

        def on_cuts(first: int, end: int) -> None:
            for place in range(first, end):
                on_voxels(along[place], *cuts[place])

        def sweep(eta: Array) -> Array:
            steps[:rank] = self.s * eta
            team.run(on_cuts, shares(len(cuts), team.size))
            return np.asarray(self.s * along.sum(axis=0)[:rank])

        iterate(sweep, self.s**2, y, np.array([alpha]), sweeps, omega)
        return np.asarray(x[: self.voxels])
