"""Denoised frames as still images, each with a penalty that follows its own noise.

A frame that has been denoised in time is a weighted mean of frames. So it is a scan like any
other, whose noise is known, and the methods that solve stills solve it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpirecon.forward.problem import Problem
from mpirecon.forward.projection import projected, strong_to_weak
from mpirecon.imaging.frames import Weighted
from mpirecon.imaging.inversion import Inversion
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.methods.table import PLUG_AND_PLAY
from mpirecon.runtime.arrays import Array

_LEADING = 16  # Singular vectors that tell the strength of a signal, with little noise.


class Solved(NamedTuple):
    images: Array
    alphas: Array
    misfits: Array  # What each leaves of its data, along the singular vectors from strong to weak.


@dataclass(frozen=True)
class Still(Inversion):
    """An inversion with other data in the place of the mean of all frames."""

    data: Weighted  # Of one image.
    deviation: float  # Of its rows.
    posed: Problem

    @classmethod
    def of(cls, inversion: Inversion, data: Weighted, deviation: float) -> "Still":
        own = inversion.given, inversion.solver, inversion.options
        return cls(*own, data, deviation, inversion.whole)

    @cached_property
    def whole(self) -> Problem:
        variance = self.deviation**2
        own = [
            replace(b, y=y, variance=np.full(y.shape, variance) if variance else None)
            for b, (y,) in zip(self.posed.blocks, self.data, strict=True)
        ]
        return replace(self.posed, blocks=own, is_frame=True)

    @cached_property
    def image(self) -> Reconstruction:
        return self.path(self.validated.alphas).at(0)

    @cached_property
    def model_error(self) -> float:
        """The misfit of a singular vector in excess of the noise, over the norm of the signal."""
        (b,), (beyond,), (size,) = projected(self.problem, self.problem.y[None])
        misfit = (self.validated.residual**2 - beyond * size**2) / len(b)
        return float(np.sqrt(max(misfit - self.deviation**2, 0) / (size**2 * (b @ b) or 1)))

    def _pulls(self, y: Array, deviations: Array) -> Array:
        """What the α of each row of `y` is in proportion to: error·√(error / signal).

        A penalty that keeps its ratio to the error leaves a haze in a frame of noise alone. One
        that falls with the signal, as a Laplace prior of that scale would, takes iron from faint
        frames. This is their geometric mean.
        """
        data = projected(self.problem, y)
        errors = np.hypot(
            deviations, self.model_error * data.sizes * np.linalg.norm(data.b, axis=1)
        )
        signals = np.maximum(data.sizes * np.linalg.norm(data.b[:, self._leading], axis=1), errors)
        units = 1.0 if self.solver.method == PLUG_AND_PLAY else data.sizes  # tv scales its data.
        below = units * np.sqrt(signals)
        return np.asarray(np.divide(errors**1.5, below, out=np.zeros(len(y)), where=below > 0))

    @cached_property
    def _leading(self) -> Array:
        patches = sum(len(each.y) for each in self.problem.blocks)
        return strong_to_weak(self.problem)[: _LEADING * patches]

    @cached_property
    def _own_pull(self) -> float:
        return float(self._pulls(self.problem.y[None], np.array([self.deviation]))[0])

    def solved(self, data: Weighted, deviations: Array) -> Solved:
        """Other data, each at the α that suits its noise."""
        y = self.problem.data_of(data)
        pulls, alphas = self._pulls(y, deviations), np.full(len(y), float(self.image.alpha))
        if self._own_pull:
            alphas *= np.where(pulls > 0, pulls / self._own_pull, 1)
        solution = self.solve(y, alphas)
        if (misfits := solution.misfits) is None:
            left = projected(self.problem, y - self.problem.operand.forward(solution.images))
            misfits = left.b * left.sizes[:, None]
        return Solved(solution.images, alphas, misfits[:, strong_to_weak(self.problem)])
