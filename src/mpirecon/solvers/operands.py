"""What a method is given, and what it returns. Data and images have one row each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import ArrayLike

from mpirecon.forward.operators import Factors
from mpirecon.runtime.arrays import Array

__all__ = ["Factors", "Solution", "Solve"]  # Public, for those who add a method.


@dataclass(frozen=True)
class Solution:
    """A method's images, one for each α. All but the first are optional.

    Attributes:
        images: (images, columns), in calibration samples.
        extras: Values for each image, which are stored beside it.
        fine: (images, tracers, z, y, x), if the method has a finer grid. With the margin.
        residuals: ‖Ax − y‖ of `fine`.
        misfits: What that leaves of the data, along the singular vectors of `Problem.whitened`.
        cleared: (images, tracers): the even level that the penalty on the amount has taken away.
    """

    images: Array
    extras: dict[str, Array] = field(default_factory=dict)
    fine: Array | None = None
    residuals: Array | None = None
    misfits: Array | None = None
    cleared: Array | None = None


class Stage(NamedTuple):
    """Where an iteration stands at one α, for a batch of changed data b, of norm 1.

    Attributes:
        misfits: s·Vᵀx less the unchanged b, as (batch, singular vectors).
        images: (batch, columns), in calibration samples for data of norm 1.
        strength: The prior's gradient at a voxel, over that of a noise as large as the misfit.
        outside: The norm of the signal from the margin, if the method solves for one.
        sigma: The standard deviation of the noise in one misfit, if that is known and white.
    """

    misfits: Array
    images: Array
    strength: float
    outside: float = 0.0
    sigma: float = 0.0


# Takes y, as (1, n) or with a row for each α, and the α.
Solve = Callable[[Array, Array], Solution]
# Takes A, y and the α.
UserSolve = Callable[..., ArrayLike]
# Takes α and changes of b, (batch, singular vectors), and goes on from where its last call ended.
Continuation = Callable[[float, Array], Stage]
