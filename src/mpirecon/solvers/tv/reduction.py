"""The leading singular directions of a sparse matrix, for the price of one dense product."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.solvers.operands import Factors

_SMALLEST = 1e-6  # Of the largest singular value: float32 holds nothing below.


def _gram(tall: Array) -> Array:
    gram = np.zeros((tall.shape[1],) * 2)
    for block in blocks(len(tall), 8 * tall.shape[1], 1 << 25):
        part = tall[block].astype(float)
        gram += part.T @ part
    return gram


def _orthonormal(tall: Array) -> Array:
    """A basis of the columns, in their place. A ridge damps those that depend on others."""
    from scipy.linalg import blas, cholesky

    gram = _gram(tall)
    gram[np.diag_indices_from(gram)] *= 1 + 1e-11
    gram[np.diag_indices_from(gram)] += 1e-14 * gram.diagonal().max()
    lower = cholesky(gram, lower=True, check_finite=False).astype(np.float32)
    return np.asarray(blas.strsm(1.0, lower, tall.T, lower=True, overwrite_b=True).T)


def _sketch(parts: Sequence[Any], order: Array, rank: int) -> Array:
    """The strongest columns, with each of the others added to one of them under a random sign."""
    from scipy.sparse import csr_array

    rng, count = np.random.default_rng(0), len(order)
    places = np.concatenate([rng.permutation(rank) for _ in range(0, count, rank)])[:count]
    signs = rng.choice(np.array([-1, 1], np.float32), count)
    probes = csr_array((signs, (order, places)), shape=(parts[0].shape[1], rank))
    return np.vstack([(part @ probes).toarray() for part in parts])


def leading_factors(parts: Sequence[Any], rank: int) -> Factors:
    """Of the CSR arrays `parts`, stacked. UᵀA = ΣVᵀ holds exactly, whatever is cut off."""
    rows, columns = sum(each.shape[0] for each in parts), parts[0].shape[1]
    energies = sum(np.bincount(each.indices, each.data**2, columns) for each in parts)
    order = np.argsort(-energies, kind="stable")[: np.count_nonzero(energies)]
    used, rank = np.sort(order), min(rank, len(order))
    few = rows <= rank
    basis = np.eye(rows, dtype=np.float32) if few else _orthonormal(_sketch(parts, order, rank))
    small, start = np.zeros((basis.shape[1], len(used)), np.float32), 0
    for part in parts:
        small += basis[start : start + part.shape[0]].T @ part[:, used].toarray()
        start += part.shape[0]
    squares, vectors = np.linalg.eigh(_gram(small.T))
    kept = np.flatnonzero(squares > _SMALLEST**2 * squares[-1])[::-1]
    s, rotation = np.sqrt(squares[kept]), vectors.T[kept]
    vt = np.zeros((len(s), columns), np.float32)
    vt[:, used] = (rotation / s[:, None]).astype(np.float32) @ small
    return Factors(rotation.astype(np.float32) @ basis.T, s, vt)
