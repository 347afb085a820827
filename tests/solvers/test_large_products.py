"""The ways in which large products are sped up, against NumPy in float64."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import mpirecon
from literal import algorithm_1, relative
from mpirecon.forward.linalg import sparse_rows, sparse_svd
from mpirecon.forward.linalg.implicit import Implicit
from mpirecon.forward.operators import Factors
from mpirecon.methods import rsvd1
from mpirecon.methods.table import Options
from mpirecon.solvers import packed_sweeps
from mpirecon.solvers.kaczmarz import products
from mpirecon.solvers.orthogonal_rows import OrthogonalRows
from mpirecon.solvers.packed import Packed
from running import lab_config


@pytest.mark.parametrize("shape", [(1, 1), (7, 33), (64, 4096)])
def test_a_packed_matrix_errs_by_its_rounding_at_most(shape):
    rng = np.random.default_rng(0)
    matrix = (rng.normal(size=shape) * np.geomspace(1e-9, 1e9, shape[0])[:, None]).astype("f4")
    matrix[1:2], x = 0, rng.normal(size=shape[1])
    found = Packed.of(matrix).times(x)
    bound = np.abs(matrix).max(axis=1) * np.abs(x).sum() / 60_000
    assert (np.abs(found[: shape[0]] - matrix @ x) <= bound).all() and not found[shape[0] :].any()


@pytest.mark.parametrize("vectors", [1, 31, 32, 70])
def test_few_vectors_and_many_give_the_same_products(vectors):
    rng = np.random.default_rng(vectors)
    matrix, x = rng.normal(size=(37, 501)).astype("f4"), rng.normal(size=(vectors, 501))
    found = products(matrix, x)
    assert found.dtype == np.float32 and relative(found, x @ matrix.T) < 1e-6


def test_live_rsvd1_gives_the_image_of_any_other_call(monkeypatch):
    monkeypatch.setattr(rsvd1, "_CACHED_ENTRIES", 0)
    rng = np.random.default_rng(0)
    u, s, vt = np.linalg.svd(matrix := rng.normal(size=(300, 21)), full_matrices=False)
    factors = Factors(*(np.ascontiguousarray(each, "f4") for each in (u.T, s / s[0], vt)))
    y, alphas = (matrix @ rng.random(21))[None], np.array([1e-3])
    live, usual = (rsvd1.on_factors(factors, Options(live=e))(y, alphas) for e in (True, False))
    assert 0 < relative(live.images, usual.images) < 1e-4


@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 9), st.floats(0, 1))
def test_sparse_rows_multiply_as_the_dense_matrix_does(height, width, count, density):
    matrix = scipy.sparse.random_array((height, width), density=density, rng=0, dtype="f4").tocsr()
    rows = sparse_rows.SparseRows(matrix.indptr, matrix.indices, matrix.data, width)
    ours, rng = Implicit(matrix.shape, rows.times, rows.transposed_times), np.random.default_rng(0)
    dense, x, y = matrix.toarray(), rng.random((width, count)), rng.random((count, height))
    np.testing.assert_allclose(ours @ x, dense @ x, rtol=1e-12)
    np.testing.assert_allclose(y @ ours, y @ dense, rtol=1e-12)
    np.testing.assert_allclose(ours.T @ np.ones(height), dense.sum(axis=0, dtype=float), rtol=1e-12)
    with pytest.raises(ValueError, match=f"length {width}"):
        ours @ np.ones(width + 1)


def test_two_threads_share_the_sparse_left_vectors(monkeypatch):
    monkeypatch.setattr(sparse_rows, "_SHARED_ENTRIES", 0)
    matrix = scipy.sparse.random_array((90, 20), density=0.3, rng=0, dtype="f4").tocsr()
    basis, s, vt, norm = sparse_svd.leading_vectors(matrix, 20)
    dense = matrix.toarray() / norm
    assert relative(basis.ut @ dense.astype(float), s[:, None] * vt) < 1e-5
    assert relative(basis.ut.T @ (s[:, None] * vt), dense) < 1e-5


@settings(max_examples=30)
@given(
    st.integers(1, 80), st.sampled_from([1, 2, 5, 67]), st.sampled_from([0.4, 1.0, 1.6]),
    st.booleans(), st.integers(0, 130),
)  # fmt: skip
def test_sweeps_on_orthogonal_rows_have_the_iterates_of_algorithm_1(
    rank, count, omega, sparse, more
):
    rng, voxels = np.random.default_rng([rank, count]), rank + more
    vt = np.linalg.qr(rng.normal(size=(voxels, rank)))[0].T
    rows = np.geomspace(1, 1e-2, rank)[:, None] * vt * (np.arange(rank) != 3)[:, None]
    y = (rng.random((count, voxels)) - sparse * 0.9) @ rows.T
    alphas = np.geomspace(1e-1, 1e-6, count)
    found = OrthogonalRows(rows.astype("f4")).solve(y, alphas, 6, omega)
    expected = [algorithm_1(rows, *each, 6, omega) for each in zip(y, alphas, strict=True)]
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("omega", [0.4, 1.0, 1.6])
@pytest.mark.parametrize(("rank", "voxels"), [(1, 1), (5, 7), (16, 64), (37, 203)])
@pytest.mark.parametrize("entries", [1, 1 << 21], ids=["shared", "alone"])
def test_sweeps_in_16_bits_have_the_iterates_of_algorithm_1(
    monkeypatch, rank, voxels, omega, entries
):
    monkeypatch.setattr(packed_sweeps, "_ENTRIES_PER_THREAD", entries)
    monkeypatch.setattr(packed_sweeps, "thread_count", lambda: 3)
    rng = np.random.default_rng(rank)
    vt = np.linalg.qr(rng.normal(size=(voxels, rank)))[0].T
    s = np.geomspace(1, 1e-2, rank) * (np.arange(rank) != 3)
    y = s * (vt @ np.where(np.arange(voxels) < 0.3 * voxels, 1.0, -0.2))
    found = packed_sweeps.PackedSweeps(s, vt.astype("f4")).solve(y, 1e-4, 6, omega)
    assert relative(found, algorithm_1(s[:, None] * vt, y, 1e-4, 6, omega)) < 1e-4


def test_a_long_film_of_rsvd1_has_the_images_of_its_single_frames(lab):
    lab.frames = np.concatenate([lab.frames + each for each in (*lab.blanks, *-lab.blanks) * 2])
    lab_config(lab)
    scanner = mpirecon.Reconstructor("c.mdf", method="rsvd1", rank=12, alpha=0.01)
    with warnings.catch_warnings(action="ignore"):
        film = scanner("m.mdf", series=True).concentration
        assert len(film) >= rsvd1._MANY_IMAGES
        for frame in (1, 40, len(film)):
            assert relative(film[frame - 1], scanner("m.mdf", frames=(frame, frame))) < 1e-4
