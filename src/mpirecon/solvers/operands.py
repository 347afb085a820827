"""What a method is given, and what it returns. Data and images have one row each."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mpirecon.arrays import Array, blocks


@dataclass(frozen=True)
class Solution:
    images: Array
    extras: dict[str, Array] = field(default_factory=dict)  # Stored beside the images.


Solve = Callable[[Array, Array], Solution]  # Takes y, (1, n) or one row for each α, and the α.


@dataclass(frozen=True)
class Matrix:
    values: Array
    gram: Array | None = None

    def residuals(self, images: Array, y: Array) -> Array:
        squares = np.zeros(len(images))
        for block in blocks(len(self.values), 4 * self.values.shape[1]):
            fit = images.astype(np.float32) @ self.values[block].T
            squares += np.square(fit - y[block].astype(np.float64)).sum(axis=1)
        return np.sqrt(squares)


@dataclass(frozen=True)
class Factors:
    ut: Array
    s: Array
    vt: Array

    def leading(self, k: int) -> "Factors":
        return Factors(self.ut[:k], self.s[:k], self.vt[:k])

    def residuals(self, images: Array, y: Array) -> Array:
        """‖UΣVᵀx − y‖, with the part of y outside the range of U."""
        inside = self.ut @ y.astype(np.float32)
        outside = np.linalg.norm(y.astype(np.float64) - inside @ self.ut)
        fit = (images.astype(np.float32) @ self.vt.T).astype(np.float64) * self.s
        return np.asarray(np.hypot(np.linalg.norm(fit - inside, axis=1), outside))
