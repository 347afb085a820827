"""The hands-free α: generalised cross-validation (Golub, Heath and Wahba 1979).

    score(α) = (‖fit − b‖² + e²) / (1 − df / k)^(2γ)

is taken over the k singular vectors, not the rows. The operator's own error lies along those, so
it then counts as noise, where the many rows of pure noise would hide it. e is the error of the
signal from outside the grid. An image can imitate that, so the misfit does not show it.

The degrees of freedom df are the divergence of the fit, by a Monte Carlo probe (Girard 1989;
Ramani, Blu and Unser 2008). α is lowered, with warm starts, until the score has stopped falling.

The probe misses freedom at a small α, where the steps are too few. So the search also ends once the
misfit is under the known noise, and the prior's gradient well under that noise's.
"""

from typing import NamedTuple

import numpy as np

from mpirecon.forward.covariance import ROUNDING, SPARE_ROWS
from mpirecon.forward.problem import Problem
from mpirecon.forward.projection import projected
from mpirecon.parameters import INFLATION, LEAST_STRENGTH, TIE
from mpirecon.runtime.arrays import Array
from mpirecon.solvers.operands import Continuation

_BLANK_ALPHA = 100.0  # Its image is zero.
_FIRST_ALPHA, _LAST_ALPHA = _BLANK_ALPHA * 0.5**6, _BLANK_ALPHA * 0.5**35
_PROBED_VALUES, _MOST_PROBES = 1000, 24  # So many values tell df to a few per cent.
_PROBE_SIZE = 0.3  # Of the misfit: enough to average over the kinks of the solution.
_PATIENCE = 3  # Steps without a better score.
# While the prior's gradient is over so many times the noise's, α is quartered and not halved. Until
# it is as many times under it, the prior may hide a part of the object, and the search goes on.
_DOMINANT = 4.0


class Validated(NamedTuple):
    """The fit at the chosen α, as the search passed it.

    Attributes:
        alpha: Infinite for blank data.
        image: Without the margin, in calibration samples.
        residual: ‖Ax − y‖.
        noise_share: Of the image, where the noise is white.
        outside: The share of the signal's norm that comes from the margin.
    """

    alpha: float
    image: Array
    residual: float
    noise_share: float | None
    outside: float = 0.0

    @property
    def alphas(self) -> Array:
        """As a path of one α that can be solved, also for blank data."""
        return np.array([min(self.alpha, _BLANK_ALPHA)])


def _probes(count: int) -> Array:
    """A row of zeros for the data themselves, then random orthogonal rows with an RMS of 1."""
    probes = int(np.clip(_PROBED_VALUES // count, 1, min(count, _MOST_PROBES)))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, probes))
    return np.vstack([np.zeros(count), np.linalg.qr(signs)[0].T * np.sqrt(count)])


def _noise_share(image: Array, probed: Array) -> float:
    """How far a noise as large as the misfit would move the image, over its norm."""
    moved = np.sqrt(np.square(probed - image).sum(axis=1).mean()) / _PROBE_SIZE
    return float(moved / np.linalg.norm(image)) if image.any() else 0.0


def cross_validated(problem: Problem, advance: Continuation) -> Validated:
    """The largest α that has the lowest score.

    Args:
        problem: On the denoised calibration.
        advance: The method's iteration, which is given the probes as one batch.
    """
    (b,), (beyond,), (size,) = projected(problem, problem.y[None])
    if not b.any():
        return Validated(np.inf, np.zeros(problem.space.columns), float(size), None)
    probes, others = _probes(len(b)), len(problem.y) - len(b)
    # A few of the rows beyond the k count too, or a fit that follows all k would seem perfect.
    spare = min(others, SPARE_ROWS)
    floor = beyond * spare / max(1, others) + ROUNDING**2
    smooth = all(max(block.sampling.splits) > 1 for block in problem.blocks if block.sampling)
    # The probe is white. Other noise keeps to the strong vectors, and moves the image far less.
    is_white = smooth and problem.weighting == "whitened" and problem.delta is not None
    # A square matrix may fit exactly at the very end, after the score has long been rising.
    is_square = not smooth and spare < SPARE_ROWS and len(b) >= problem.space.columns

    path: list[Validated] = []
    misfits, inflations = [], []
    alpha, misfit, freedom, best = _FIRST_ALPHA, -b, 0.0, 0
    while alpha >= _LAST_ALPHA:
        step = _PROBE_SIZE * np.sqrt(np.mean(np.square(misfit))) + ROUNDING / 10
        (misfit, *probed), images, strength, outside, sigma = advance(alpha, step * probes)
        rms = np.sqrt(np.mean(np.square(misfit)))
        if path and is_white and rms < sigma and strength * rms < LEAST_STRENGTH * sigma:
            break
        freedom = max(freedom, np.sum((probed - misfit) * probes[1:]) / step / len(probed))
        misfits.append(misfit @ misfit)
        inflations.append(max(1 - freedom / (len(b) + spare), 0.02) ** (-2 * INFLATION))

        images = problem.inside(images).reshape(len(images), -1)
        share = _noise_share(images[0], images[1:]) if is_white else None
        residual = float(size * np.sqrt(misfits[-1] + beyond))
        path.append(Validated(alpha, size * images[0], residual, share, outside))

        # All scores take the latest e, since a strong prior does not yet tell what lies outside.
        scores = np.add(misfits, floor + (problem.margin_error * outside) ** 2) * inflations
        lowest = scores.min()
        best = int(np.argmax(scores <= lowest + TIE * min(lowest, scores[0] - lowest)))
        if len(path) > best + _PATIENCE and strength < 1 / _DOMINANT and not is_square:
            break
        alpha /= 4 if strength > _DOMINANT else 2
    return path[best]


def nearest_place(alphas: Array, alpha: float) -> int:
    """On a grid of α, by ratio."""
    return int(np.argmin(np.abs(np.log(alphas / min(alpha, alphas.max())))))
