"""A factored problem along its singular vectors: ‖Ax − y‖² = ‖s·Vᵀx − b‖² + beyond, b = Uᵀy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpirecon.forward.operators import Factors
from mpirecon.forward.problem import Block, Problem
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.errors import InputError

_WELL_SEEN = 0.03  # The singular value down to which a rough linear estimate is taken.


class Projected(NamedTuple):
    """For each image of a batch, over the norm of its data."""

    b: Array  # (batch, singular vectors), block by block and patch by patch.
    beyond: Array  # The squared norm of what the singular vectors miss.
    sizes: Array  # The norm of the data.


def factors_of(block: Block) -> Factors:
    assert isinstance(block.operand, Factors)
    return block.operand


def strong_to_weak(problem: Problem) -> Array:
    """The order of the singular vectors of all blocks and patches."""
    values = [np.tile(factors_of(block).s, len(block.y)) for block in problem.blocks]
    return np.argsort(-np.concatenate(values), kind="stable")


def by_blocks(problem: Problem, matrices: Sequence[Array], b: Array) -> Array:
    """Each block's square matrix, applied to each of its patches in (batch, singular vectors)."""
    sizes = [len(block.y) * len(m) for block, m in zip(problem.blocks, matrices, strict=True)]
    parts = zip(np.split(b, np.cumsum(sizes)[:-1], axis=1), matrices, strict=True)
    return np.hstack([(part.reshape(-1, len(m)) @ m.T).reshape(len(b), -1) for part, m in parts])


def linear_gains(s: Array) -> Array:
    """Tikhonov's filter, for a first idea of an image's height and sum."""
    return np.asarray(s / (s**2 + _WELL_SEEN**2))


def projected(problem: Problem, y: Array) -> Projected:
    """b = Uᵀy and ‖y − Ub‖², for each row of `y`, which is laid out like `problem.y`."""
    peaks = np.abs(y).max(axis=1).astype(float)
    if not np.isfinite(peaks).all():
        raise InputError("The data hold NaN or infinite values. Remove or replace them.")
    y = y / np.where(peaks > 0, peaks, 1)[:, None]  # So that no square overflows.
    ends = np.cumsum([block.y.size for block in problem.blocks])[:-1]
    parts, beyond = [], np.zeros(len(y))
    for block, data in zip(problem.blocks, np.split(y, ends, axis=1), strict=True):
        ut = factors_of(block).ut
        columns = np.ascontiguousarray(data.reshape(-1, len(block.rows)).T)
        b = ut @ columns
        parts.append(b.T.reshape(len(y), -1))
        beyond += np.square(columns - ut.T @ b).sum(axis=0).reshape(len(y), -1).sum(axis=1)
    b = np.hstack(parts)
    norms = np.where(peaks > 0, np.sqrt(np.square(b).sum(axis=1) + beyond), 1)
    return Projected(b / norms[:, None], beyond / norms**2, norms * peaks)
