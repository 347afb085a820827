"""Spectral norms by Lanczos: the top singular values lie too close for power iteration."""

from collections.abc import Callable

import numpy as np

from mpirecon.arrays import Array
from mpirecon.solvers.operands import Operator

Product = Callable[[Array], Array]


def operator_norm(forward: Product, adjoint: Product, columns: int, tolerance: float) -> float:
    """The largest singular value of an operator, to a relative `tolerance`."""
    from scipy.linalg import eigh_tridiagonal

    start = np.random.default_rng(0).standard_normal(columns)
    basis = [start / np.linalg.norm(start)]
    diagonal: list[float] = []
    beside: list[float] = []
    while True:
        image = forward(basis[-1].astype(np.float32)).astype(np.float64)
        length = float(np.linalg.norm(image))
        # A unit vector goes back, so that float32 never holds the square of the norm.
        step = length * adjoint((image / (length or 1.0)).astype(np.float32)).astype(np.float64)
        diagonal.append(length**2)
        known = np.array(basis)
        for _ in range(2):
            step -= (known @ step) @ known
        unit = max(diagonal) or 1.0
        values, vectors = eigh_tridiagonal(np.divide(diagonal, unit), np.divide(beside, unit))
        largest, remainder = values[-1] * unit, float(np.linalg.norm(step))
        # Some eigenvalue lies within this distance of the largest Ritz value.
        if remainder * abs(vectors[-1, -1]) <= tolerance * largest or len(basis) == columns:
            return float(np.sqrt(largest))
        beside.append(remainder)
        basis.append(step / remainder)


def norm_of(operator: Operator, tolerance: float) -> float:
    return operator_norm(
        lambda x: operator.forward(x[None])[0],
        lambda y: operator.adjoint(y[None])[0],
        operator.columns,
        tolerance,
    )


def spectral_norm(matrix: Array) -> float:
    """‖matrix‖, good to 1e-5."""
    return operator_norm(lambda x: matrix @ x, lambda y: y @ matrix, matrix.shape[1], 1e-5)


def truncation_error(matrix: Array, ut: Array, s: Array, vt: Array) -> float:
    """ε = ‖A − UΣVᵀ‖, to a few per cent."""
    return operator_norm(
        lambda x: matrix @ x - (s * (vt @ x)) @ ut,
        lambda y: y @ matrix - (s * (ut @ y)) @ vt,
        matrix.shape[1],
        0.05,
    )
