"""The primal-dual iteration for ½‖s·Kx − b‖² + λ·(differences + toll)(x) over x ≥ 0.

The rows of K are near orthonormal and the singular values s sit in the data term, whose
proximal step is exact. So the system's condition does not slow the iteration.
"""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.solvers.tv.cells import Stencils
from mpirecon.solvers.tv.data import linear_gains
from mpirecon.solvers.tv.kernels import shrink
from mpirecon.solvers.tv.operator import Operator
from mpirecon.threads import run_together, shares, thread_count

_ROUND = 20  # Iterations between two settings of the step size.
_RELAXATION = 1.7
_INNER_STEPS = 2
_REACH = 0.02  # The share of the image's height by which one proximal step may move it.
_PACE = 0.06  # Under this share of the noise's pull, λ no longer sets the step.
_GROWTH = 8.0  # Of the step, from round to round.
_SHARED_CELLS = 20_000  # Fewer are not worth waking a thread for.


def _each_image(values: Array) -> Array:
    """One number for each image of a batch, shaped to multiply its volumes."""
    return values.astype(np.float32).reshape(-1, 1, 1, 1, 1)


class Descent:
    """The state for a batch of data b. It starts at zero, and can be carried on to another λ."""

    def __init__(self, operator: Operator, stencils: Stencils, b: Array) -> None:
        self.operator, self.stencils, self.b = operator, stencils, b
        shape = (len(b), operator.tracers, *operator.cells.padded)
        self.volumes, self._state, self._back, self._pull = np.zeros((4, *shape), np.float32)
        self.fit, self._duals = np.zeros(b.shape), np.zeros(b.shape, np.float32)
        count, size = len(b) * operator.tracers, len(operator.cells.ceiling)
        self._fields = np.zeros((count, len(stencils.taps), size), np.float32)
        self._reach, self._steps = np.ones((2, len(b)))
        linear = operator.adjoint((b * linear_gains(operator.s)).astype(np.float32))
        self._height = np.abs(linear).max(axis=(1, 2, 3, 4)) / operator.norm**2

    def noise_pull(self) -> Array:
        """How hard a noise as large as the present misfit pulls at a cell, in the unit of λ."""
        deviations = np.sqrt(np.mean(np.square(self.fit - self.b), axis=1))
        return np.asarray(deviations * self.operator.column_norm * self.operator.cells.face)

    def steps(self, penalties: Array) -> Array:
        """Primal step sizes. The toll and positivity hold the image where λ is very small."""
        height = np.maximum(self._height, self.volumes.max(axis=(1, 2, 3, 4)))
        steps = _REACH * height / (penalties + _PACE * self.noise_pull())
        return np.asarray(np.clip(steps, 1e-3, 1e12))

    def _shrink(self, given: Array, radii: Array, first: int, end: int) -> None:
        given, volumes, pull = (
            each.reshape(len(radii), -1) for each in (given, self.volumes, self._pull)
        )
        by, ceiling = self.stencils, self.operator.cells.ceiling
        for i in range(first, end):
            shrink(
                given[i], volumes[i], pull[i], self._fields[i], ceiling,
                by.shifts, by.taps, by.ends, radii[i], by.margin, _INNER_STEPS,
            )  # fmt: skip

    def run(self, penalties: Array, steps: Array, toll: Array | float) -> None:
        """One round. `toll` is the price of each cell's amount, in the unit of its differences."""
        s, dual_steps = self.operator.s, 1 / (steps[:, None] * self.operator.norm**2)
        keep = s**2 / (s**2 + dual_steps)
        gains, drive = keep * dual_steps, -dual_steps * s * self.b / (s**2 + dual_steps)
        keep, gains, drive = (each.astype(np.float32) for each in (keep, gains, drive))
        reach = np.clip(steps * penalties, 1e-15, 1e15)
        radii = np.outer(np.repeat(reach, self.operator.tracers), self.stencils.radii)
        radii, step, paid = radii.astype(np.float32), _each_image(steps), _each_image(reach) * toll
        growth = _each_image(reach / self._reach)  # The fields are in proportion to it.
        self._pull *= growth
        self._fields *= np.repeat(growth.ravel(), self.operator.tracers)[:, None, None]
        # A much longer step would hurl the image along the old duals.
        eased = np.minimum(_GROWTH * self._steps / steps, 1)
        self._duals *= eased[:, None]
        self._back *= _each_image(eased)
        self._reach, self._steps = reach, steps
        ranges = shares(len(radii), thread_count() if self.volumes.size > _SHARED_CELLS else 1)
        for _ in range(_ROUND):
            given = self._state - step * self._back - paid
            run_together(self._shrink, [(given, radii, *each) for each in ranges])
            change = self.volumes - self._state
            offsets = keep * self._duals + drive
            duals, back = self.operator.there_and_back(self.volumes + change, gains, offsets)
            self._state += _RELAXATION * change
            self._duals += _RELAXATION * (duals - self._duals)
            self._back += _RELAXATION * (back - self._back)
        self.fit = s * self.operator.forward(self.volumes)
