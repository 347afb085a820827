"""The covariance C of the noise e in y = Ax + e, and the problem whitened by it.

Among the rows,

    C = diag(v + ε²·y²) + Σⱼ (dⱼ·y)(dⱼ·y)ᵀ.

v is the scan's noise, raised by what the calibration's noise adds to the misfit outside the
operator's range. ε is the error of each row's own gain. Each dⱼ is a change of all
gains that the fit of the drift has left open.

A gain that all rows share only scales the image, so C is given no such part along y itself.
Otherwise the prior would shrink the image into it (Peelle's puzzle; D'Agostini 1994).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, eigh, orth, solve_triangular

from mpirecon.forward.linalg.sparse_svd import Basis
from mpirecon.parameters import GAIN_ERROR
from mpirecon.runtime.arrays import Array

SPARE_ROWS = 16  # Beyond the operator's rank. Fewer say little of the noise.
ROUNDING = 1e-6  # Of data in single precision.


class Whitened(NamedTuple):
    """diag(s)·Vᵀ·x ≈ `transform`·Uᵀy, with a white noise of standard deviation `sigma`.

    Attributes:
        s: The singular values, falling.
        vt: With orthonormal rows.
        transform: The whitening, and the turn onto the new singular vectors.
        inverse: Of that.
        sigma: 0 if neither frames nor spare rows tell it.
    """

    s: Array
    vt: Array
    transform: Array
    inverse: Array
    sigma: float

    @classmethod
    def as_it_is(cls, s: Array, vt: Array, sigma: float = 0.0) -> "Whitened":
        return cls(s, vt, np.eye(len(s)), np.eye(len(s)), sigma)


def row_variances(y: Array, noise: Array | float) -> Array:
    """v + ε²·y², like y."""
    return np.asarray(noise + np.square(GAIN_ERROR * y))


def _noise(basis: Basis, y: Array, b: Array, variance: Array | None) -> Array:
    """v, in the mean over the patches."""
    spare = y.shape[1] - len(b)
    known = np.zeros(y.shape[1]) if variance is None else variance.mean(axis=0)
    beyond = np.square(y.T - basis.ut.T @ b).sum() / len(y) / spare if spare >= SPARE_ROWS else 0
    return np.asarray(known + max(beyond - known.mean(), 0))


def whitened(
    basis: Basis, s: Array, vt: Array, y: Array, variance: Array | None, doubt: Array,
    modes: list[Array],
) -> Whitened:  # fmt: skip
    """With C along the singular vectors as σ²RRᵀ, the factors of R⁻¹·diag(s)·Vᵀ.

    The patches of one calibration share their mean C, so that they go on sharing the factors.

    Args:
        basis: It has U.
        s: The singular values.
        vt: Vᵀ.
        y: The data, as (patches, rows).
        variance: Of their noise, likewise, if the scan shows it.
        doubt: What a row has more of it, for being an outlier.
        modes: The dⱼ, in groups of (modes, components).
    """
    unit, identity = np.abs(y).max() or 1.0, np.eye(len(s))
    y = y / unit
    b = basis.ut @ y.T
    noise = _noise(basis, y, b, None if variance is None else variance / unit**2)
    if not noise.any() or not b.any():
        return Whitened.as_it_is(s, vt)

    # The rows that stand out are taken one by one. The others get their mean, which is σ².
    variances = row_variances(y, noise + ROUNDING**2 * np.mean(b**2)).mean(axis=0)
    variances += doubt.mean(axis=0) / unit**2
    loudest = np.argsort(-variances)[: len(s)]
    loudest = loudest[variances[loudest] > 2 * np.median(variances)]
    white = np.delete(variances, loudest).mean()
    errors = basis.rows(loudest).T * np.sqrt(variances[loudest] - white)  # C = σ²I + EEᵀ.
    if modes:
        drifts = (np.vstack(modes)[:, None] * y.view(complex)).view(float).reshape(-1, y.shape[1])
        errors = np.hstack([errors, basis.ut @ drifts.T / np.sqrt(len(y))])
    sigma = float(unit * np.sqrt(white))
    if not errors.size:
        return Whitened.as_it_is(s, vt, sigma)
    along = orth(b)
    errors -= along @ (along.T @ errors)

    R = cholesky(identity + errors @ errors.T / white, lower=True)
    G = solve_triangular(R, np.diag(s), lower=True)
    squares, P = eigh(G @ G.T, driver="evd")
    s, P = np.sqrt(np.maximum(squares[::-1], 1e-16 * squares[-1])), P[:, ::-1]
    transform = solve_triangular(R, P, lower=True, trans="T").T
    return Whitened(s, (P.T @ G / s[:, None]).astype(np.float32) @ vt, transform, R @ P, sigma)
