"""The leading singular vectors of a sparse matrix A, without ever forming the left ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpirecon.forward.linalg.implicit import Implicit
from mpirecon.forward.linalg.sparse_rows import SparseRows
from mpirecon.runtime.arrays import Array

_SMALLEST = 1e-6  # Of the largest singular value: a float32 matrix holds nothing below.
_SINGLE = 1e-3  # Of the same. Down to here, float32 keeps Vᵀ as orthonormal as its 16-bit copy.


@dataclass(frozen=True)
class Basis:
    """A as CSR, and its orthonormal Uᵀ = mix · Ωᵀ · Aᵀ, where Ω[j, places[j]] = signs[j]."""

    starts: Array
    columns: Array
    entries: Array
    places: Array
    signs: Array
    mix: Array

    @cached_property
    def matrix(self) -> Any:
        from scipy.sparse import csr_array

        stored = self.entries.astype(float), self.columns, self.starts.astype(np.int32)
        return csr_array(stored, shape=(len(self.starts) - 1, len(self.places)))

    @cached_property
    def ut(self) -> Any:
        """An operator that multiplies like the array which it stands for."""
        rows = SparseRows(self.starts, self.columns, self.entries, len(self.places))
        one_each = np.arange(len(self.places) + 1)
        probes, mix = SparseRows(one_each, self.places, self.signs, self.mix.shape[1]), self.mix
        return Implicit(
            (len(mix), rows.height),
            lambda y: mix @ probes.transposed_times(rows.transposed_times(y)),
            lambda b: rows.times(probes.times(mix.T @ b)),
        )


def _probes(places: Array, signs: Array, rank: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((signs, places, np.arange(len(places) + 1)), shape=(len(places), rank))


def leading_vectors(matrix: Any, most: int) -> tuple[Basis, Array, Array, float]:
    """U, s and Vᵀ of a float32 CSR array over its norm, and that norm.

    UᵀA = diag(s)·Vᵀ is exact, whatever is cut off. It is a randomised SVD whose probes are the
    strongest columns, each with some of the weaker ones added under random signs.
    """
    from scipy.linalg import blas, lapack, solve_triangular

    from mpirecon.forward.linalg.sketch import sketched_gram

    energies = np.bincount(matrix.indices, np.square(matrix.data, dtype=float), matrix.shape[1])
    order = np.argsort(-energies, kind="stable")[: np.count_nonzero(energies)]
    rng, rank = np.random.default_rng(0), min(most, len(order))
    places, signs = np.zeros(len(energies), np.int64), np.zeros(len(energies))
    rounds = [rng.permutation(rank) for _ in range(0, len(order), rank)]
    places[order] = np.concatenate(rounds)[: len(order)]
    signs[order] = rng.choice([-1.0, 1.0], len(order))

    probes = _probes(places, signs, rank)
    product = sketched_gram(matrix, probes)
    gram = probes.T @ product
    lower, pivots, found, _ = lapack.dpstrf(gram, _SMALLEST**2 * gram.max(), lower=True)
    lower, pivots = lower[:found, :found], pivots[:found] - 1
    used = np.sort(order)
    product = product[np.ix_(used, pivots)]
    small = blas.dtrsm(1.0, lower, product.T, lower=True, overwrite_b=True)
    squares, vectors = np.linalg.eigh(small @ small.T)
    best = np.flatnonzero(squares > _SMALLEST**2 * squares[-1])[::-1]
    s, rotation = np.sqrt(squares[best]), vectors[:, best]
    # Rounding decides the signs that come out of eigh, and the probes that choose α would feel it.
    rotation *= np.copysign(1, small @ rng.standard_normal(len(energies))[used] @ rotation)
    vt, mix = np.zeros((len(s), len(energies)), np.float32), np.zeros((len(s), rank))
    precision = np.float32 if s[-1] > _SINGLE * s[0] else float
    vt[:, used] = (rotation / s).T.astype(precision) @ small.astype(precision, copy=False)
    mix[:, pivots] = solve_triangular(lower, rotation, trans="T", lower=True).T
    norm = float(s[0])
    pattern = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    basis = Basis(*pattern, matrix.data / np.float32(norm), places, signs, mix * norm)
    return basis, s / norm, vt, norm
