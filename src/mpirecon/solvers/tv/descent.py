"""The primal-dual iteration for ½‖s·Kx − b‖² + λ·penalty(x) over x ≥ 0, for a batch.

The rows of K are near orthonormal and the singular values s sit in the data term, whose
proximal step is exact. So the system's condition does not slow the iteration.
"""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.solvers.tv.cells import Stencils
from mpirecon.solvers.tv.kernels import shrink
from mpirecon.solvers.tv.operator import Operator
from mpirecon.threads import run_together, shares, thread_count

_RELAXATION = 1.7
_INNER_STEPS = 2


class Descent:
    """The state of the iteration, which starts at zero and can be carried on to another λ."""

    def __init__(self, operator: Operator, stencils: Stencils, batch: int) -> None:
        self.operator, self.stencils = operator, stencils
        shape = (batch, operator.tracers, *operator.cells.padded)
        self.volumes, self._state, self._back, self._pull = np.zeros((4, *shape), np.float32)
        count, size = batch * operator.tracers, len(operator.cells.ceiling)
        self._fields = np.zeros((count, len(stencils.taps), size), np.float32)
        self._duals = np.zeros((batch, operator.size), np.float32)

    def _shrink(self, given: Array, radii: Array, first: int, end: int) -> None:
        given, volumes, pull = (
            each.reshape(len(self._fields), -1) for each in (given, self.volumes, self._pull)
        )
        by, ceiling = self.stencils, self.operator.cells.ceiling
        for i in range(first, end):
            shrink(
                given[i], volumes[i], pull[i], self._fields[i], ceiling,
                by.shifts, by.taps, by.ends, radii[i], by.margin, _INNER_STEPS,
            )  # fmt: skip

    def run(self, s: Array, b: Array, penalties: Array, steps: Array, iterations: int) -> Array:
        """The volumes after more iterations. `steps` are the primal step sizes."""
        dual_steps = 1 / (steps[:, None] * self.operator.norm**2)
        keep = s**2 / (s**2 + dual_steps)
        gains, drive = keep * dual_steps, -dual_steps * s * b / (s**2 + dual_steps)
        keep, gains, drive = (each.astype(np.float32) for each in (keep, gains, drive))
        radii = np.outer(np.repeat(steps * penalties, self.operator.tracers), self.stencils.radii)
        radii, ranges = radii.astype(np.float32), shares(len(radii), thread_count())
        step = steps.astype(np.float32).reshape(-1, 1, 1, 1, 1)
        for _ in range(iterations):
            given = self._state - step * self._back
            run_together(self._shrink, [(given, radii, *each) for each in ranges])
            change = self.volumes - self._state
            offsets = keep * self._duals + drive
            duals, back = self.operator.there_and_back(self.volumes + change, gains, offsets)
            self._state += _RELAXATION * change
            self._duals += _RELAXATION * (duals - self._duals)
            self._back += _RELAXATION * (back - self._back)
        return np.asarray(self.volumes)
