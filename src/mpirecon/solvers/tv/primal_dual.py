"""The primal-dual iteration for ½‖s·Kx − b‖² + λ·(differences + weighted ℓ1)(x) over x ≥ 0.

The rows of K are near orthonormal and the singular values s sit in the data term, whose
proximal step is exact. So the system's condition does not slow the iteration. It is the method of
Chambolle and Pock (2011), over-relaxed as by Condat (2013).
"""

from contextlib import nullcontext

import numpy as np

from mpirecon.forward.projection import linear_gains
from mpirecon.runtime.arrays import Array, aligned_zeros
from mpirecon.runtime.threads import blas_on_own_thread, run_together, shares, thread_count
from mpirecon.solvers.tv.cells import FIELDS, Stencils
from mpirecon.solvers.tv.drive import SHARE, DriveChange
from mpirecon.solvers.tv.operator import Operator
from mpirecon.solvers.tv.proximal import primal_step

_ROUND = 20  # Iterations between two settings of the step size.
_RELAXATION = 1.7
_REACH = 0.02  # The share of the image's height by which one proximal step may move it.
_PACE = 0.06  # Under this share of the noise's pull, λ no longer sets the step.
_GROWTH = 8.0  # Of the step, from round to round.
_SHARED_CELLS = 20_000  # Fewer are not worth waking a thread for.


def _each_image(values: Array) -> Array:
    """One number for each image of a batch, shaped to multiply its volumes."""
    return values.astype(np.float32).reshape(-1, 1, 1, 1, 1)


def _by_volume(values: Array) -> Array:
    return values.reshape(-1, *values.shape[2:])


class PrimalDual:
    """The state for a batch of data b. It starts at zero, and can be carried on to another λ."""

    def __init__(self, operator: Operator, stencils: Stencils, b: Array) -> None:
        self.operator, self.stencils, self.b = operator, stencils, b
        shape = (len(b), operator.tracers, *operator.cells.padded)
        self.volumes, self._state, self._pull = aligned_zeros(3, *shape)
        voxels = (*shape[:2], *operator.cells.shape)
        self._back, self._ahead, self._amounts = np.zeros((3, *voxels), np.float32)
        self.fit, self._duals = np.zeros(b.shape), np.zeros(b.shape, np.float32)
        self.precisions: Array | float = 1.0  # Weights on the data.
        self.drive_change: DriveChange | None = None
        count, size = len(b) * operator.tracers, len(operator.cells.ceiling)
        self._fields = aligned_zeros(count, FIELDS, size)
        self._reach, self._steps = np.ones((2, len(b)))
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

    def _move(self, step: Array, paid: Array, radii: Array, at: slice) -> None:
        """The primal step of some volumes, of which each image has one for each tracer."""
        by, cells = self.stencils, self.operator.cells
        volumes, state, pull, back, ahead = (
            _by_volume(each)[at]
            for each in (self.volumes, self._state, self._pull, self._back, self._ahead)
        )
        pushes = cells.spread(-step[at] * back)
        flat = (each.reshape(len(back), -1) for each in (pushes, paid[at], state, volumes, pull))
        for *own, radius in zip(*flat, self._fields[at], radii[at], strict=True):
            primal_step(*own, cells.ceiling, by.strides, by.scales, radius, _RELAXATION)
        ahead[:] = cells.amounts(pushes)

    def run(self, penalties: Array, steps: Array, weights: Array | float) -> None:
        """One round. `weights` are those of the ℓ1 term, where a difference has 1."""
        s, b = self.precisions * self.operator.s, self.precisions * self.b
        scaled, change = steps * self.operator.norm**2, self.drive_change
        if change:
            change.linearise(self._amounts, scaled, self.misfit())
        dual_steps = 1 / (scaled[:, None] * (1 + SHARE * bool(change)))
        keep = s**2 / (s**2 + dual_steps)
        gains, drive = keep * dual_steps, -dual_steps * s * b / (s**2 + dual_steps)
        keep, gains, drive = (each.astype(np.float32) for each in (keep, gains, drive))
        reach = np.clip(steps * penalties, 1e-15, 1e15)
        tracers = self.operator.tracers
        radii = np.outer(np.repeat(reach, tracers), self.stencils.radii).astype(np.float32)
        step, reaches = (_by_volume(_each_image(np.repeat(e, tracers))) for e in (steps, reach))
        paid = reaches * _by_volume(np.broadcast_to(np.float32(weights), self.volumes.shape))
        growth = _each_image(reach / self._reach)  # The fields are in proportion to it.
        self._pull *= growth
        self._fields *= np.repeat(growth.ravel(), tracers)[:, None, None]
        # A much longer step would hurl the image along the old duals.
        eased = np.minimum(_GROWTH * self._steps / steps, 1)
        self._duals *= eased[:, None]
        self._back *= _each_image(eased)
        self._reach, self._steps = reach, steps
        large = self.volumes.size > _SHARED_CELLS
        ranges = shares(len(radii), thread_count() if large else 1)
        work = [(step, paid, radii, slice(*each)) for each in ranges]
        alone = blas_on_own_thread if large else nullcontext
        for _ in range(_ROUND):
            with alone():
                run_together(self._move, work)
            if change:
                self._ahead += change.step(self._back, _RELAXATION)
            duals, back = self.operator.there_and_back(
                self._ahead, gains, keep * self._duals + drive
            )
            self._duals += _RELAXATION * (duals - self._duals)
            self._back += _RELAXATION * (back - self._back)
        with alone():
            self._amounts = self.operator.cells.amounts(self.volumes)
        seen = self._amounts + change.amounts(change.theta) if change else self._amounts
        self.fit = self.operator.s * self.operator.coefficients(seen)
