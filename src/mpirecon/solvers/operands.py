"""What a method is given, and what it returns. Data and images have one row each."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike

from mpirecon.forward.operators import Factors
from mpirecon.runtime.arrays import Array

__all__ = ["Factors", "Solution", "Solve", "UserSolve"]  # The first three are public.


@dataclass(frozen=True)
class Solution:
    images: Array
    extras: dict[str, Array] = field(default_factory=dict)  # Stored beside the images.
    fine: Array | None = None  # (images, tracers, z, y, x), if the method has a finer grid.
    residuals: Array | None = None  # Those of `fitted`.
    noise_share: float | None = None  # Ignored. A user's method may give it.
    _: KW_ONLY
    fitted: Array | None = None  # `fine` as the calibration sees it, stretched by a changed drive.
    drive_change: Array | None = None  # (images, axes), if the method fits one.
    misfits: Array | None = None  # What `fitted` leaves of the data, along the singular vectors.


Solve = Callable[[Array, Array], Solution]  # Takes y, (1, n) or one row for each α, and the α.
UserSolve = Callable[[Array, Array, Array], ArrayLike]  # Takes A, y and the α.
