"""From a scan's rows to its values along the singular directions, with outliers taken out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mpirecon.arrays import Array

if TYPE_CHECKING:
    from mpirecon.system.model import Model

_OUTLIER = 4.0  # In robust deviations of the residual.
_MODEL_ERROR = 0.1  # The share of a row's signal that may be missed besides.
_ROUNDS = 6
_WELL_SEEN = 0.03  # The singular value down to which a linear estimate is taken.


class Reduced(NamedTuple):
    """For each image of a batch, over the norm of its data."""

    b: Array  # (batch, directions).
    beyond: Array  # The squared norm of what the directions miss.
    sizes: Array  # That norm.


def _deviations(residuals: Array) -> Array:
    return np.asarray(1.48 * np.median(np.abs(residuals), axis=0))


def without_outliers(ut: Any, s: Array, y: Array) -> Array:
    """Columns y with the rows that the others contradict drawn toward what those predict.

    The prediction is a Wiener estimate, so it holds for any image. Where it has to use up half
    of the rows, they cannot check each other, and stay as they are.
    """
    cleaned, deviations = y, _deviations(y)
    for _ in range(_ROUNDS):
        b = ut @ cleaned
        power = np.outer(s**2, np.square(b).sum(axis=0) / (s @ s))
        passed = power / (power + deviations**2 + 1e-300)
        residuals = y - ut.T @ (passed * b)
        deviations = _deviations(residuals)
        checked = (passed.sum(axis=0) < len(y) / 2) & (deviations > 0)
        allowed = _OUTLIER * deviations + _MODEL_ERROR * np.abs(y - residuals)
        limit = np.where(checked, allowed, np.abs(residuals).max() + 1e-300)
        cleaned = y - residuals * (1 - (limit / np.maximum(np.abs(residuals), limit)) ** 2)
    return cleaned


def linear_gains(s: Array) -> Array:
    return np.asarray(s / (s**2 + _WELL_SEEN**2))


def reduced(model: "Model", y: Array, offsets: Sequence[Array | None]) -> tuple[Array, Array]:
    """For (batch, patches, rows): Uᵀy as (batch, patches · rank), and the square of the rest."""
    ut, columns = model.basis.ut, y.reshape(-1, y.shape[2]).T
    columns = without_outliers(ut, model.s, np.ascontiguousarray(columns))
    if any(each is not None for each in offsets):
        # An error in every column counts once for each sample's worth of tracer.
        shared = np.array([np.zeros(len(columns)) if e is None else e for e in offsets]).T
        counter = model.vt.sum(axis=1) * linear_gains(model.s)
        own = np.clip(counter @ (ut @ shared), -0.5, 0.5)
        columns = columns + np.tile(shared / (1 - own), len(y)) * (counter @ (ut @ columns))
    b = ut @ columns
    beyond = np.square(columns - ut.T @ b).sum(axis=0)
    return b.T.reshape(len(y), -1), beyond.reshape(len(y), -1).sum(axis=1)
