"""How scanner and tracer have changed since the calibration: a complex gain g for each component.

log g = θᵀΦ is a sum of a few terms. Gauss-Newton steps minimise

    ‖r(θ)‖² + Σ (θⱼ / ηⱼ)²,

where r is the whitened part of y / g that the calibration cannot explain. For a scan by itself,
that is the part outside the operator's range: variable projection (Golub and Pereyra 1973), in
which the image drops out. `reference` has the r of a reference scan.

The terms of one kind share the η that makes the data likeliest (MacKay 1992). So θ vanishes on a
day without drift. On any other, what the data leave open of θ goes into the noise's covariance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpirecon.forward.covariance import ROUNDING, SPARE_ROWS
from mpirecon.forward.denoised.model import Model
from mpirecon.forward.gains import Drift, divided, energy_shares
from mpirecon.parameters import DRIFT, DRIFT_EVIDENCE, RELAXATION_DRIFT, RELAXATION_S
from mpirecon.runtime.arrays import Array

_STEPS = 12
_ETAS = np.append(0, np.geomspace(0.003, 1, 11))
_IDLE = 1e-3  # Of the energy.
_LARGEST = 10.0  # Of θ. Beyond it the steps do not converge, and the cause is another.


class Terms(NamedTuple):
    """Φ.

    Attributes:
        values: Complex (terms, components), each at the size of a large change.
        kinds: A number for each term.
        seen: What a scan by itself tells of them: the phases, and the coils' gains. A sharper or
            a blurred image imitates the rest.
        drives: The terms of changed drives.
    """

    values: Array
    kinds: Array
    seen: Array
    drives: Array


class Linearised(NamedTuple):
    """‖r(θ + δ)‖² ≈ ‖r‖² − 2·scoresᵀδ + δᵀ·curvature·δ."""

    curvature: Array
    scores: Array


def relaxation_terms(hertz: Array) -> Array:
    """The slope of log g in log τ for g = 1 / (1 + iωτ), at a few τ, as (terms, components).

    Tracer that lags more also loses more of its higher harmonics (Croft, Goodwill and Conolly
    2012). So the phase, which a scan can tell, gives the loss of signal, which it cannot.
    """
    lags = 2j * np.pi * np.outer(RELAXATION_S, hertz)
    return np.asarray(-lags / (1 + lags))


def terms_of(model: Model, hertz: Array, coils: Array, y: Array) -> Terms:
    """Φ. It depends on the frequency f, and on each function's spatial frequency q.

    q rises with the mixing order. Smaller cores blur the image, and so lower the functions of high
    q. A drive that has grown sharpens it along its own axis.

    Args:
        model: Has q.
        hertz: The frequency of each component.
        coils: The coil of each.
        y: The scan, as (patches, rows).
    """
    sizes, *spatial = model.spectra
    axes = np.vstack([hertz, spatial])
    axes -= np.average(axes, axis=1, weights=sizes, keepdims=True)
    spreads = np.sqrt(np.average(axes**2, axis=1, weights=sizes, keepdims=True))
    f, q, *q_by_axis = axes / np.where(spreads > 0, spreads, 1)
    # The gain of a coil without signal is noise, and would shift the others'.
    members = np.flatnonzero(np.bincount(coils, energy_shares(y)) > _IDLE)[:, None] == coils

    def of_each_coil(*terms: Array) -> Array:
        return np.reshape(members[:, None] * np.array(terms), (-1, len(f)))

    drives = of_each_coil(*q_by_axis)
    kinds = [
        np.vstack([of_each_coil(f**0), drives]),  # A drive changes both.
        1j * hertz[None] / np.average(hertz, weights=sizes),  # A delay.
        1j * of_each_coil(f**0, f, f * f / 4),  # The receiver's phase.
        of_each_coil(f, f * f / 4),  # Its response.
        RELAXATION_DRIFT / DRIFT * relaxation_terms(hertz),
        np.array([f**0, q, q * q / 4, f * q / 4]),  # The cores' size.
    ]
    values = DRIFT * np.vstack(kinds)
    seen = 1j * values.imag
    # No scan tells a gain that all coils share.
    seen[: len(members)] = DRIFT * (members - members.sum(axis=0) / max(len(members), 1))
    numbers = np.repeat(np.arange(len(kinds)), list(map(len, kinds)))
    return Terms(values, numbers, seen, DRIFT * drives)


def _posterior(fit: Linearised, etas: Array) -> tuple[float, Array, Array]:
    """Twice the log of the evidence, and the mean and the covariance of θ, for scores at θ = 0."""
    system = np.eye(len(etas)) + etas[:, None] * fit.curvature * etas
    covariance = etas[:, None] * np.linalg.inv(system) * etas
    theta = covariance @ fit.scores
    return float(theta @ fit.scores - np.linalg.slogdet(system)[1]), theta, covariance


def _likeliest(fit: Linearised, kinds: Array) -> Array:
    """η for each term. One kind at a time gets its best, until none gains by a change."""

    def worth(etas: Array) -> float:
        return _posterior(fit, etas[kinds])[0] - DRIFT_EVIDENCE * np.count_nonzero(etas)

    etas = np.zeros(kinds.max() + 1)
    while True:
        trials = [
            np.where(own, eta, etas) for own in np.eye(len(etas), dtype=bool) for eta in _ETAS
        ]
        if worth(best := max(trials, key=worth)) <= worth(etas):
            return np.asarray(etas[kinds])
        etas = best


def fitted(terms: Terms, linearised: Callable[[Array], Linearised]) -> Drift | None:
    """The drift, or None if there is none, or if its fit does not converge.

    Args:
        terms: Φ.
        linearised: It gives ‖r‖² around the gains that it is given.
    """
    theta = np.zeros(len(terms.kinds))
    for _ in range(_STEPS):
        curvature, scores = linearised(np.exp(theta @ terms.values))
        at_zero = Linearised(curvature, scores + curvature @ theta)
        before, etas = theta, _likeliest(at_zero, terms.kinds)
        _, theta, covariance = _posterior(at_zero, etas)
        if np.abs(theta).max() > _LARGEST:
            return None
        if (theta - before) @ curvature @ (theta - before) < 1:
            break
    else:  # The steps chase another error, such as that of the truncated operator.
        return None
    if not etas.any():
        return None
    variances, vectors = np.linalg.eigh(covariance[np.ix_(etas > 0, etas > 0)])
    modes = (vectors * np.sqrt(np.maximum(variances, 0))).T @ terms.values[etas > 0]
    return Drift(np.exp(theta @ terms.values), modes)


def scan_drift(
    model: Model, terms: Terms, y: Array, mend: Callable[[Array], Array]
) -> Drift | None:
    """From a scan by itself.

    Args:
        model: Has the operator's range.
        terms: Φ.
        y: The scan, as (patches, rows).
        mend: Takes the outliers out of such data.
    """
    spare, ut = len(model.rows) - len(model.s), model.basis.ut
    if spare < SPARE_ROWS + len(terms.kinds) or not y.any():
        return None

    def beyond(values: Array) -> Array:
        flat = values.reshape(-1, y.shape[1])
        return np.ascontiguousarray(flat - (ut.T @ (ut @ flat.T)).T).reshape(values.shape)

    def linearised(gains: Array) -> Linearised:
        data = mend(divided(y, gains)) / np.abs(y).max()
        residual = beyond(data)
        signal = data - residual  # Its noise is independent of the residual's.
        J = beyond((terms.seen[:, None] * signal.view(complex)).view(float))
        J = J.reshape(len(J), -1)
        noise = np.square(residual).sum() / len(y) / spare + ROUNDING**2 * np.mean(signal**2)
        # What no gain explains is largest in the strong rows. So that part of each row's own
        # residual tells the covariance of the scores (White 1980), steadied by the mean of all.
        gram, r = J @ J.T, residual.ravel()
        unexplained = r - np.linalg.solve(gram + noise * np.eye(len(J)), J @ r) @ J
        spread = J * ((noise + unexplained**2) / 2) @ J.T
        weights = gram @ np.linalg.pinv(spread, 1e-10, hermitian=True)
        return Linearised(weights @ gram, weights @ J @ r)

    return fitted(terms, linearised)
