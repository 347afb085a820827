"""Algorithm 1 of the paper on orthogonal rows, for many images at once.

No row's step then changes another row's misfit. So a sweep over the rows B is

    η = ω·(y − Bx − √α·z) / (‖rows‖² + α),    z += √α·η,    x += Bᵀη,

and then the step toward x ≥ 0 (Kluth and Jin 2019): two matrix products, and no loop over rows.
That step leaves most voxels empty, and Bx skips those.
"""

from collections.abc import Callable

import numpy as np
from numba import float32

from mpirecon.runtime.arrays import Array, aligned_zeros, blocks
from mpirecon.runtime.kernels.compiled import kernel, reads
from mpirecon.runtime.kernels.products import add_rows
from mpirecon.runtime.kernels.target import LANES
from mpirecon.runtime.kernels.tiles import DEPTH, IMAGES
from mpirecon.runtime.threads import results_of

_GROUP = DEPTH * LANES  # Images that share a pass, one in each lane of a tile.
_SLAB = 8 * IMAGES  # Voxels that go through all of a sweep while their columns are in the cache.


@kernel(
    reads(float32, 2), reads(float32, 2), float32,
    float32[:, ::1], float32[:, ::1], float32[:, ::1],
)  # fmt: skip
def _sweep(columns: Array, eta: Array, omega: float, x: Array, slack: Array, fit: Array) -> None:
    """x += Bᵀη, the step toward x ≥ 0, and fit = Bx. An image is a row of `fit`, else a column."""
    (voxels, rank), filled = columns.shape, 0
    picked = np.empty((2 * _SLAB, rank), np.float32)
    values = np.empty((_GROUP, 2 * _SLAB), np.float32)
    fit[:] = 0
    for top in range(0, voxels, _SLAB):
        bottom = min(top + _SLAB, voxels)
        add_rows(eta, x[top:bottom], columns[top:bottom], 0, rank, 0, _GROUP)
        for voxel in range(top, bottom):
            is_filled = False
            for image in range(_GROUP):
                step = min(slack[voxel, image], omega * x[voxel, image])
                slack[voxel, image] -= step
                x[voxel, image] -= step
            for image in range(_GROUP):
                is_filled |= x[voxel, image] != 0
            if is_filled:
                for row in range(rank):
                    picked[filled, row] = columns[voxel, row]
                for image in range(_GROUP):
                    values[image, filled] = x[voxel, image]
                filled += 1
        if filled >= _SLAB or bottom == voxels:
            add_rows(picked, fit, values, 0, filled, 0, rank)
            filled = 0


def iterate(
    sweep: Callable[[Array], Array],
    squares: Array,
    y: Array,
    alphas: Array,
    sweeps: int,
    omega: float,
) -> None:
    """`sweep` holds the images: given each one's η, it moves them and returns Bx."""
    # A zero row moves nothing, but its step can overflow float32.
    gains = np.where(squares > 0, omega / (squares + alphas[:, None]), 0)
    fit, dual = np.zeros((2, *gains.shape))  # The dual is √α·z.
    for _ in range(sweeps):
        eta = gains * (y - dual - fit)
        dual += alphas[:, None] * eta
        fit = sweep(eta)


class OrthogonalRows:
    def __init__(self, rows: Array) -> None:
        self.columns = np.ascontiguousarray(rows.T, np.float32)
        self.squares = np.einsum("ij,ij->i", rows, rows, dtype=float)

    def _swept(self, y: Array, alphas: Array, sweeps: int, omega: float) -> Array:
        """For a group at most. `slack` is z̄."""
        (voxels, rank), count = self.columns.shape, len(alphas)
        (x, slack), steps = aligned_zeros(2, voxels, _GROUP), aligned_zeros(rank, _GROUP)
        fit = aligned_zeros(_GROUP, rank + -rank % LANES)

        def sweep(eta: Array) -> Array:
            steps[:, :count] = eta.T
            _sweep(self.columns, steps, omega, x, slack, fit)
            return fit[:count, :rank]

        iterate(sweep, self.squares, y, alphas, sweeps, omega)
        return np.asarray(x.T[:count])

    def solve(self, y: Array, alphas: Array, sweeps: int, omega: float) -> Array:
        """One image for each α. `y` has one row for all of them, or one row for each."""
        y = np.broadcast_to(y, (len(alphas), len(self.squares)))
        jobs = [(y[at], alphas[at], sweeps, omega) for at in blocks(len(alphas), 1, _GROUP)]
        return np.vstack(results_of(self._swept, jobs))
