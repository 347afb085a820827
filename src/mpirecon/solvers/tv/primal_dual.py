"""The primal-dual iteration for ½‖s·Kx − b‖² + λ·(differences + weighted ℓ1)(x) over x ≥ 0.

The rows of K are near orthonormal and the singular values s sit in the data term, whose
proximal step is exact. So the system's condition does not slow the iteration. It is the method of
Chambolle and Pock (2011), over-relaxed as by Condat (2013).
"""

import math
from typing import Any

import numpy as np

from mpirecon.forward.projection import linear_gains
from mpirecon.runtime.arrays import Array, aligned_zeros, filled
from mpirecon.runtime.kernels.machine_code import machine_code
from mpirecon.runtime.kernels.target import LANES
from mpirecon.runtime.threads import blas_on_own_thread, run_together, shares, thread_count
from mpirecon.solvers.tv.cells import FIELDS, Stencils
from mpirecon.solvers.tv.drive import SHARE, DriveChange
from mpirecon.solvers.tv.operands import Blend, Dual, Lattice, Pass, Primal, Voxels
from mpirecon.solvers.tv.operator import Block, Operator

_ROUND = 20  # Iterations between two settings of the step size.
_RELAXATION = 1.7
_REACH = 0.02  # The share of the image's height by which one proximal step may move it.
_PACE = 0.06  # Under this share of the noise's pull, λ no longer sets the step.
_GROWTH = 8.0  # Of the step, from round to round.
_SHARED_CELLS = 20_000  # Fewer are not worth waking a thread for.


@machine_code
def _move() -> Any:
    from mpirecon.solvers.tv.iteration import move

    return move


@machine_code
def _iterate() -> Any:
    from mpirecon.solvers.tv.iteration import iterate

    return iterate


def _each_image(values: Array) -> Array:
    """One number for each image of a batch, shaped to multiply its volumes."""
    return values.astype(np.float32).reshape(-1, 1, 1, 1, 1)


class PrimalDual:
    """The state for a batch of data b. It starts at zero, and can be carried on to another λ."""

    def __init__(self, operator: Operator, stencils: Stencils, b: Array) -> None:
        self.operator, self.stencils, self.b = operator, stencils, b
        cells, count = operator.cells, len(b) * operator.tracers
        blends = tuple(map(Blend.of, cells.blends))
        self._lattice = Lattice(blends, cells.ceiling, stencils.strides, stencils.scales)
        image, state, pull, paid = aligned_zeros(4, count, len(cells.ceiling))
        fields = aligned_zeros(count, FIELDS, len(cells.ceiling))
        radii, steps = aligned_zeros(count, 2), aligned_zeros(count)
        self._primal = Primal(image, state, pull, fields, paid, radii, steps)
        self.volumes = self._primal.image.reshape(len(b), operator.tracers, *cells.padded)
        self._amounts = np.zeros((len(b), operator.tracers, *cells.shape), np.float32)
        columns = math.prod(self._amounts.shape[1:])
        self._voxels = Voxels(*aligned_zeros(2, len(b), columns + -columns % LANES))
        self._back, self._ahead = (
            e[:, :columns].reshape(self._amounts.shape) for e in self._voxels
        )
        self.fit, self._duals = np.zeros(b.shape), np.zeros(b.shape, np.float32)
        self.precisions: Array | float = 1.0  # Weights on the data.
        self.drive_change: DriveChange | None = None
        self._reach, self._steps = np.ones((2, len(b)))
        self._rooms = aligned_zeros(thread_count(), 3, len(cells.ceiling))
        linear = operator.adjoint((b * linear_gains(operator.s)).astype(np.float32))
        self._height = np.abs(linear).max(axis=(1, 2, 3, 4)) / operator.norm**2

    def misfit(self) -> Array:
        weighted = self.precisions * (self.fit - self.b)
        return np.asarray(np.sqrt(np.mean(np.square(weighted), axis=1)))

    def noise_pull(self) -> Array:
        """How hard a noise as large as the present misfit pulls at a cell, in the unit of λ."""
        return np.asarray(self.misfit() * self.operator.column_norm * self.operator.cells.face)

    @property
    def _cell_norm(self) -> float:
        return float(self.operator.column_norm / np.prod(self.operator.cells.splits))

    def cell_pull(self) -> Array:
        """The deviation of such a noise's pull at one cell's amount."""
        return np.asarray(self.misfit() * self._cell_norm)

    def cell_snr(self, error: float) -> Array:
        """The signal of each cell's tracer, in deviations of such a noise and of `error`."""
        scales = self._cell_norm / np.hypot(self.misfit(), error)
        return np.asarray(self.volumes * _each_image(scales))

    def steps(self, penalties: Array) -> Array:
        """Primal step sizes. The ℓ1 term and positivity hold the image where λ is very small."""
        height = np.maximum(self._height, self.volumes.max(axis=(1, 2, 3, 4)))
        steps = _REACH * height / (penalties + _PACE * self.noise_pull())
        return np.asarray(np.clip(steps, 1e-3, 1e12))

    def _set_primal(self, penalties: Array, steps: Array, weights: Array | float) -> None:
        """For a new round, with what carries over rescaled to it."""
        reach, primal = np.clip(steps * penalties, 1e-15, 1e15), self._primal
        primal.steps[:] = np.repeat(steps, self.operator.tracers)
        primal.radii[:] = np.outer(np.repeat(reach, self.operator.tracers), self.stencils.radii)
        primal.paid.reshape(self.volumes.shape)[:] = _each_image(reach) * np.float32(weights)
        for carried in (primal.pull, primal.fields):  # They are in proportion to the reach.
            carried.reshape(len(reach), -1)[:] *= (reach / self._reach).astype(np.float32)[:, None]
        # A much longer step would hurl the image along the old duals.
        eased = np.minimum(_GROWTH * self._steps / steps, 1)
        self._duals *= eased[:, None]
        self._back *= _each_image(eased)
        self._reach, self._steps = reach, steps

    def _dual(self, scaled: Array) -> Dual:
        """The data term's proximal step, for primal steps that are `scaled` by the norm²."""
        s, b = self.precisions * self.operator.s, self.precisions * self.b
        steps = 1 / (scaled[:, None] * (1 + SHARE * bool(self.drive_change)))
        keep = s**2 / (s**2 + steps)
        terms = keep * steps, keep, -steps * s * b / (s**2 + steps)
        return Dual(self._duals, *(each.astype(np.float32) for each in terms))

    def _volume_shares(self) -> list[tuple[int, int]]:
        large = self.volumes.size > _SHARED_CELLS
        return shares(len(self._primal.image), len(self._rooms) if large else 1)

    def _iterate_on_operator(self, dual: Dual) -> None:
        common = self._lattice, self._primal, self._voxels, _RELAXATION
        work = [(*common, self._rooms[i], *own) for i, own in enumerate(self._volume_shares())]
        for _ in range(_ROUND):
            run_together(_move, work)
            if self.drive_change:
                self._ahead += self.drive_change.step(self._back, _RELAXATION)
            offsets = dual.keep * self._duals + dual.drive
            duals, back = self.operator.there_and_back(self._ahead, dual.gains, offsets)
            self._duals += _RELAXATION * (duals - self._duals)
            self._back += _RELAXATION * (back - self._back)

    def _iterate_on_block(self, dual: Dual, block: Block) -> None:
        """The same in one kernel, where the operator is just this matrix."""
        images, rank, rows = len(self.b), self.operator.size, len(block.packed.digits)
        dual, cuts = Dual(*(filled(each, rows) for each in dual)), np.array(block.parts(images))
        backs = aligned_zeros(len(cuts), *self._voxels.back.shape)
        offsets, found = aligned_zeros(2, images, rows)
        shared, tally = Pass(cuts, offsets, found, backs), np.zeros(2, np.int64)
        state = self._lattice, self._primal, self._voxels, dual, shared
        rooms = self._rooms[: max(len(cuts), len(self._volume_shares()))]
        run_together(
            _iterate, [(*block.packed, *state, _RELAXATION, _ROUND, tally, room) for room in rooms]
        )
        self._duals[:] = dual.values[:, :rank]

    def run(self, penalties: Array, steps: Array, weights: Array | float) -> None:
        """One round. `weights` are those of the ℓ1 term, where a difference has 1."""
        scaled, change = steps * self.operator.norm**2, self.drive_change
        if change:
            change.linearise(self._amounts, scaled, self.misfit())
        self._set_primal(penalties, steps, weights)
        if (block := self.operator.sole_block) and not change:
            self._iterate_on_block(self._dual(scaled), block)
        else:
            self._iterate_on_operator(self._dual(scaled))
        with blas_on_own_thread():
            self._amounts = self.operator.cells.amounts(self.volumes)
        seen = self._amounts + change.amounts(change.theta) if change else self._amounts
        self.fit = self.operator.s * self.operator.coefficients(seen)
