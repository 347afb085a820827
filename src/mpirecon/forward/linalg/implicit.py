"""A real matrix that is known by its products, without the time that SciPy's takes to load."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpirecon.runtime.arrays import Array


@dataclass(frozen=True)
class Implicit:
    """Both functions take and return columns. A product has the type of the array in it."""

    shape: tuple[int, int]
    times: Callable[[Array], Array]
    transposed_times: Callable[[Array], Array]

    __array_ufunc__ = None  # So that NumPy leaves `array @ self` to us.

    @property
    def T(self) -> "Implicit":
        return Implicit(self.shape[::-1], self.transposed_times, self.times)

    def __matmul__(self, right: Array) -> Array:
        product = self.times(right if right.ndim > 1 else right[:, None])
        return np.ascontiguousarray(product if right.ndim > 1 else product[:, 0], right.dtype)

    def __rmatmul__(self, left: Array) -> Array:
        return (self.T @ left.T).T
