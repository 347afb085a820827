"""Unconstrained Tikhonov images of an operator, for many penalties from one Krylov basis."""

import logging

import numpy as np
from scipy.linalg import eigh_tridiagonal

from mpirecon.arrays import Array
from mpirecon.solvers.operands import Operator

_MOST_STEPS, _CHECK_EVERY = 600, 20
_SETTLED = 1e-5
_SMALLEST_PENALTY = 1e-10  # Of ‖A‖²: below it, float32 products leave only rounding to filter.
log = logging.getLogger(__name__)


def tikhonov(operator: Operator, y: Array, penalties: Array) -> Array:
    """(AᵀA + penalty)⁻¹Aᵀy by Lanczos. Past its most steps, stopping regularises as well."""
    target = operator.adjoint(y[None])[0].astype(float)
    size = float(np.linalg.norm(target))
    if not size:
        return np.zeros((len(penalties), operator.columns))
    steps = min(_MOST_STEPS, operator.columns, len(y))
    basis = np.empty((steps + 1, operator.columns))
    basis[0] = target / size
    diagonal, beside = np.zeros((2, steps))
    for count in range(1, steps + 1):
        known = basis[:count]
        step = operator.adjoint(operator.forward(known[-1:]))[0].astype(float)
        diagonal[count - 1] = step @ known[-1]
        for _ in range(2):
            step -= (known @ step) @ known
        beside[count - 1] = remainder = np.linalg.norm(step)
        exhausted = count == steps or remainder <= 1e-7 * diagonal.max()
        if exhausted or count % _CHECK_EVERY == 0:
            squares, vectors = eigh_tridiagonal(diagonal[:count], beside[: count - 1])
            floored = np.maximum(penalties, _SMALLEST_PENALTY * squares[-1])
            weights = size * vectors[0] / (np.maximum(squares, 0) + floored[:, None]) @ vectors.T
            errors = remainder * np.abs(weights[:, -1]) / floored
            if exhausted or (errors <= _SETTLED * np.linalg.norm(weights, axis=1)).all():
                break
        basis[count] = step / remainder
    log.info("The joint filter took %d step(s).", count)
    return np.asarray(weights @ known)
