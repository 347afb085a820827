"""Which system functions hold signal, where one scan does not show it above the noise.

A smooth function gathers its power in few coarse cosines. There it stands out long before its
mean power does, and the cosines beyond tell its noise better than a few empty frames can.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpirecon.arrays import Array
from mpirecon.solvers.windows import Shape
from mpirecon.system.denoising import cosines, fineness
from mpirecon.system.empties import ENOUGH, chance

_COARSE = 0.6  # Of the cosines along each axis.
_SIGNIFICANT = 4.0  # In deviations.
_RARELY = 3e-5  # How often noise goes that far.
_SCALES = 8


def stand_out(ratios: Array, parts: int) -> Array:
    """Whether each row holds more than noise: in one place, or in its first few together.

    `ratios` are powers over that of the noise, each from `parts` real values.
    """
    counts = np.unique(np.geomspace(1, ratios.shape[1], _SCALES).astype(int))
    means, variances = np.cumsum(ratios, axis=1)[:, counts - 1] / counts, 2 / (9 * parts * counts)
    # The cube root of a mean power is nearly normal (Wilson and Hilferty).
    together = (np.cbrt(means) - 1 + variances > _SIGNIFICANT * np.sqrt(variances)).any(axis=1)
    alone = parts / 2 * ratios.max(axis=1) > np.log(ratios.shape[1] / _RARELY)
    return np.asarray(together | alone)


@dataclass(frozen=True)
class Detector:
    shape: Shape
    empties: int
    blind: Array  # For each cosine: whether a background, or the error of one, may lie there.

    @cached_property
    def _corner(self) -> tuple[int, ...]:
        return tuple(int(np.ceil(_COARSE * size)) for size in self.shape)

    @cached_property
    def _tested(self) -> Array:
        """Places in the corner, the coarsest first."""
        z, y, x = map(slice, self._corner)
        orders = np.square(fineness(self.shape)).sum(axis=0).reshape(self.shape)[z, y, x].ravel()
        places = np.argsort(orders, kind="stable")
        return np.asarray(places[~self.blind.reshape(self.shape)[z, y, x].ravel()[places]])

    def _coarse_power(self, values: Array) -> Array:
        """Of complex (functions, voxels). The parts stay side by side, which spares a copy."""
        z, y, x = (cosines(size)[:n] for size, n in zip(self.shape, self._corner, strict=True))
        planes = z @ values.view(values.real.dtype).reshape(len(values), self.shape[0], -1)
        lines = y @ planes.reshape(-1, self.shape[1], 2 * self.shape[2])
        lines = lines.reshape(-1, 2 * self.shape[2])
        real, imaginary = (lines @ np.kron(x, part).T for part in np.eye(2, dtype=x.dtype))
        return np.asarray((real**2 + imaginary**2).reshape(len(values), -1))

    def judge(self, values: Array, size: Array, white: Array) -> tuple[Array, Array]:
        """Which functions hold signal, and the variance of their noise.

        `size` is their RMS, and `white` the variance that the empty frames tell, or 0.
        """
        voxels, count = values.shape[1], max(ENOUGH, self.empties)
        loud = size**2 > white * (1 + _SIGNIFICANT * np.sqrt(1 / voxels + 1 / count))
        beyond = voxels - int(np.prod(self._corner))
        if beyond < 2 * ENOUGH or len(self._tested) < 4 or not white.all():
            return loud, white
        power = self._coarse_power(values)
        rest = (voxels * size**2 - power.sum(axis=1, dtype=float)) / beyond
        agrees = np.abs(rest / white - 1) < chance(count // 2)
        noise = np.where(agrees, rest, white)
        found = stand_out(power[:, self._tested] / noise[:, None], 2)
        return found | (loud & ~agrees), noise
