"""Algorithm 1 of the paper, for many α or many frames in shared passes over the matrix."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from mpirecon.runtime.arrays import Array, aligned_zeros, blocks
from mpirecon.runtime.kernels import barrier
from mpirecon.runtime.kernels.target import LANES
from mpirecon.runtime.kernels.tiles import DEPTH
from mpirecon.runtime.progress import progress
from mpirecon.runtime.team import Team
from mpirecon.runtime.threads import blas_on_own_thread, results_of, shares, thread_count
from mpirecon.solvers.kaczmarz_kernels import BLOCK, gram_blocks, row_products, sweep_slabs

BATCH = 60  # Images that share one pass; more would fall out of the cache.
_MANY_VECTORS = 32  # They fall out of the cache under our tiles, and repay BLAS its repacking.
_COLUMNS_PER_THREAD = 512  # With fewer, threads meet for longer than they work.
_ENTRIES_PER_THREAD = 1 << 18  # With fewer, waking a thread takes longer than its work.
_SECONDS_PER_CALL = 0.1  # Python regains control this often, for progress and Ctrl-C.
_SECONDS_PER_PRODUCT = 4e-11  # A first guess, for images that share a pass.
_SECONDS_PER_SPIN = 4e-10
_PATIENCE = 3e-4  # Seconds. A thread that is later than this has lost its core.


def _scratch(images: int) -> tuple[Array, Array]:
    """One thread's steps η, in float64 for the solve and float32 for the update."""
    return np.empty((BLOCK, images)), aligned_zeros(images, BLOCK)


def _share_out(work: Callable[[int, int], None], count: int, multiple: int, entries: int) -> None:
    """Call `work` on ranges that cover `count` independent items."""
    team = Team(min(thread_count(), entries // _ENTRIES_PER_THREAD))
    team.run(work, shares(count, team.size, multiple))


def products(matrix: Array, vectors: Array) -> Array:
    """`vectors @ matrix.T`, on our threads: after a call, those of BLAS spin and fight ours."""
    vectors = np.ascontiguousarray(vectors, np.float32)
    if vectors.shape[1] != matrix.shape[1]:
        raise ValueError(f"vectors of shape {vectors.shape} do not fit a {matrix.shape} matrix")
    if len(vectors) >= _MANY_VECTORS:
        parts = [(vectors, matrix[slice(*at)].T) for at in shares(len(matrix), thread_count())]
        with blas_on_own_thread():
            return np.hstack(results_of(np.matmul, parts), dtype=np.float32)
    out = np.empty((len(vectors), len(matrix)), np.float32)
    work = partial(row_products, np.ascontiguousarray(matrix, np.float32), vectors, out)
    _share_out(work, len(matrix), BLOCK, matrix.size * len(vectors))
    return out


class Kaczmarz:
    """A float32 matrix, which may be a memory map, with the Gram blocks that all solves share."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = np.ascontiguousarray(matrix, np.float32)
        self.gram = np.zeros((-(-len(matrix) // BLOCK), BLOCK, BLOCK), np.float32)
        work = partial(gram_blocks, self.matrix, self.gram)
        _share_out(work, len(self.gram), 1, self.matrix.size)

    def solve(self, y: Array, alphas: Array, sweeps: int, omega: float) -> Array:
        """One image for each α. `y` has one row for all of them, or one row for each."""
        if y.shape[1] != len(self.matrix) or len(y) not in (1, len(alphas)):
            raise ValueError(f"data of shape {y.shape} do not fit a {self.matrix.shape} matrix")
        images = np.empty((len(alphas), self.matrix.shape[1]), np.float32)
        for batch in blocks(len(alphas), 1, BATCH):
            data = y if len(y) == 1 else y[batch]
            images[batch] = self._solve_batch(data, alphas[batch], sweeps, omega)
        return images

    def _solve_batch(self, y: Array, alphas: Array, sweeps: int, omega: float) -> Array:
        (n, m), count = self.matrix.shape, len(alphas)
        slabs = shares(m, min(thread_count(), m // _COLUMNS_PER_THREAD), DEPTH * LANES)
        # Rows are an odd number of whole cache lines, which spreads them over the cache.
        x = aligned_zeros(count, (-(-m // 16) | 1) * 16)
        arrivals = barrier.counters(len(slabs))
        work = partial(
            sweep_slabs,
            self.matrix,
            self.gram,
            np.ascontiguousarray(y.T, np.float32),
            np.ascontiguousarray(alphas, np.float64),
            float(omega),
            x,
            np.zeros_like(x),
            np.zeros((n, count), np.float32),
            aligned_zeros(2, len(slabs), count, BLOCK),
            arrivals,
            np.array([*(start for start, _ in slabs), m], np.int64),
            sweeps,
        )
        team, done, meetings = Team(len(slabs)), 0, sweeps * len(self.gram) + 1
        # One image takes as long as eight, since it waits for the memory.
        block_seconds = pace = _SECONDS_PER_PRODUCT * BLOCK * m * max(count, 8)
        with progress(None, "Kaczmarz", total=meetings, unit="block") as bar:
            while done < meetings:
                size, began = team.size, time.perf_counter()
                seconds = min(_SECONDS_PER_CALL, team.seconds_at_this_size)
                goal = min(meetings, done + 1 + int(seconds / pace))
                patience = _PATIENCE + block_seconds / size
                spins = int(patience / _SECONDS_PER_SPIN)
                jobs = [(goal, spins, *own, *_scratch(count)) for own in shares(len(slabs), size)]
                team.run(work, jobs, in_step=True)
                before, done = done, barrier.reached_by_all(arrivals)
                if done < goal:
                    team.lose(patience)
                else:
                    pace = (time.perf_counter() - began) / (done - before)
                bar.update(done - before)
        return x[:, :m]
