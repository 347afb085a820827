"""What a method is given, and what it returns. Data and images have one row each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.arrays import Array, blocks
from mpirecon.io import results


@dataclass(frozen=True)
class Solution:
    images: Array
    extras: dict[str, Array] = field(default_factory=dict)  # Stored beside the images.
    fine: Array | None = None  # (images, tracers, z, y, x), if the method has a finer grid.
    residuals: Array | None = None  # Those of `fine`.
    noise_share: float | None = None  # Of the image, if the method chose its α.


Solve = Callable[[Array, Array], Solution]  # Takes y, (1, n) or one row for each α, and the α.
UserSolve = Callable[[Array, Array, Array], ArrayLike]  # Takes A, y and the α.


class Operator(Protocol):
    """A system matrix in any form."""

    @property
    def columns(self) -> int: ...

    def forward(self, images: Array) -> Array: ...

    def adjoint(self, data: Array) -> Array: ...


@dataclass(frozen=True)
class Matrix:
    values: Array
    gram: Array | None = None

    @property
    def rows(self) -> int:
        return len(self.values)

    @property
    def columns(self) -> int:
        return int(self.values.shape[1])

    def forward(self, images: Array) -> Array:
        return np.asarray(images.astype(np.float32, copy=False) @ self.values.T)

    def adjoint(self, data: Array) -> Array:
        return np.asarray(data.astype(np.float32, copy=False) @ self.values)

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
    epsilon: float = 0.0  # ‖A − UΣVᵀ‖.

    @property
    def rows(self) -> int:
        return int(self.ut.shape[1])

    @property
    def columns(self) -> int:
        return int(self.vt.shape[1])

    def leading(self, k: int) -> "Factors":
        epsilon = max([self.epsilon, *self.s[k : k + 1].tolist()])
        return Factors(self.ut[:k], self.s[:k], self.vt[:k], epsilon)

    def forward(self, images: Array) -> Array:
        along = images.astype(np.float32, copy=False) @ self.vt.T * self.s
        return np.asarray(along.astype(np.float32, copy=False) @ self.ut)

    def adjoint(self, data: Array) -> Array:
        along = data.astype(np.float32, copy=False) @ self.ut.T * self.s
        return np.asarray(along.astype(np.float32, copy=False) @ self.vt)

    def save(self, path: Path) -> None:
        results.write(path, {"ut": self.ut, "s": self.s, "vt": self.vt}, {"epsilon": self.epsilon})

    @classmethod
    def load(cls, path: str | Path) -> "Factors":
        file = results.Result(path)
        return cls(file["ut"], file["s"], file["vt"], file.attributes["epsilon"])

    def residuals(self, images: Array, y: Array) -> Array:
        """‖UΣVᵀx − y‖, with the part of y outside the range of U."""
        inside = self.ut @ y.astype(np.float32)
        outside = np.linalg.norm(y.astype(np.float64) - inside @ self.ut)
        fit = (images.astype(np.float32) @ self.vt.T).astype(np.float64) * self.s
        return np.asarray(np.hypot(np.linalg.norm(fit - inside, axis=1), outside))
