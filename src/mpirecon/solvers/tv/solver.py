"""The minimiser of ½‖Ax − y‖²_C + λ·Σ(u·|∇x| + w·x) over x ≥ 0, on the finer grid.

The weights are taken from the latest image after each round of primal-dual steps, as in reweighted
ℓ1 (Candès, Wakin and Boyd 2008). With max₃ the highest value in the cells around,

    u = 1 / (1 + max₃|∇x| / (EDGE·peak)),    w = SPARSITY·max(0, 1 − max₃x / level)².

u spares an edge once it has formed, so that an object keeps its height. w clears the background
bias that noise and positivity leave. It is 0 over level = LEVEL·peak + NOISE_LEVEL·noise, so it
does not pull on blood. `noise` is the amount in a voxel whose signal equals the misfit's RMS.

The prior is not convex, so the iteration comes down from a larger λ. It starts with a small, even
w. The data hardly see an even level, so without that the first steps would leave an arbitrary one.

w presumes that a part of the grid is empty. So the iteration ends with a few rounds without it, and
their image is taken if it fills the grid with more than LEVEL·peak and fits clearly better. Neither
test will do alone: a level with no tracer in it can pass either.

The data are divided by their norm, so α = λ / `operator.unit` has no unit.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from mpirecon.forward.problem import Problem
from mpirecon.forward.projection import by_blocks, projected
from mpirecon.parameters import EDGE, FIRST_SPARSITY, LEVEL, LEVEL_GAIN, NOISE_LEVEL, SPARSITY
from mpirecon.runtime.arrays import Array, blocks
from mpirecon.runtime.progress import progress
from mpirecon.runtime.threads import results_of
from mpirecon.solvers.operands import Continuation, Solution, Stage
from mpirecon.solvers.tv.cells import Cells
from mpirecon.solvers.tv.iteration import TvIteration
from mpirecon.solvers.tv.operator import CellOperator, RightVectors

# For each round: a factor on the step, where long ones travel and short ones settle, and one on λ.
_STRIDES = 3, 2, 1, 0.4, 0.1, 0.5, 1.5, 0.5, 0.1
_DESCENT = 64, 16, 8, 4, 2, 1, 1, 1, 1
_TRIAL_STRIDES = 0.7, 0.7, 0.15  # Of the rounds without w. Longer steps stir up a false level.
_STRONG_ALPHA = 0.02  # The descent starts no higher. Beyond it, small objects vanish.
_WARM_STRIDES = 1, 0.15  # From one α to the next.
_BATCH_BYTES = 1 << 28
_SPACE = (1, 2, 3)


def prior_weights(x: Array, noise: float) -> tuple[Array, Array]:
    """u and w of one image, (tracers, z, y, x).

    All tracers share the peak, so that what one leaks into another is no object.
    """
    peak = max(float(x.max()), 1e-30)
    steps = np.sqrt(sum(np.square(np.roll(x, -1, axis) - x) for axis in _SPACE))
    steepest, highest = (ndimage.maximum_filter(v, 3, axes=_SPACE) for v in (steps, x))
    heights = highest / (LEVEL * peak + NOISE_LEVEL * float(noise))
    return 1 / (1 + steepest / (EDGE * peak)), SPARSITY * np.square(np.maximum(1 - heights, 0))


class TotalVariation:
    """That of one problem, for any data on its rows."""

    def __init__(self, problem: Problem) -> None:
        samplings = [block.sampling for block in problem.blocks if block.sampling]
        self.problem, self.strengths = problem, samplings[0].strengths
        splits = tuple(np.min([sampling.splits for sampling in samplings], axis=0).tolist())
        self.cells = Cells(problem.space.grid.shape, splits, samplings[0].sample, problem.margin)
        # The factors treat all tracers alike, so each one's penalty is in proportion to its signal.
        parts = [
            RightVectors(w.s, w.vt, block.share.windows, sampling.strengths / self.strengths)
            for block, sampling, w in zip(problem.blocks, samplings, problem.whitened, strict=True)
        ]
        self.operator = CellOperator(parts, self.cells)

    @staticmethod
    def _round(
        state: TvIteration,
        penalties: Array,
        stride: float,
        even_w: float | None = None,
        like: slice = slice(None),
    ) -> None:
        """Some steps with the weights of the latest image.

        Args:
            state: It is carried on.
            penalties: λ for each image.
            stride: A factor on the step.
            even_w: If given, w has this value everywhere.
            like: The image whose step and noise all take. Without it, each takes its own.
        """
        ones = np.ones(len(penalties))
        tau, noise = stride * state.step_sizes(penalties)[like] * ones, state.noise()[like] * ones
        jobs = list(zip(state.volumes, noise, strict=True))
        u, w = map(np.array, zip(*results_of(prior_weights, jobs), strict=True))
        state.run(penalties, tau, u, w if even_w is None else np.full_like(w, even_w))

    def _cells(self, state: TvIteration, sizes: Array) -> Array:
        """For data of these norms."""
        units = sizes[:, None] / self.strengths
        return np.asarray(self.cells.unpadded(state.volumes) * units[..., None, None, None])

    def _voxels(self, cells: Array) -> Array:
        return self.cells.voxel_means(cells).reshape(len(cells), -1)

    def _whitened(self, b: Array) -> Array:
        return by_blocks(self.problem, [w.transform for w in self.problem.whitened], b)

    def _descended(self, b: Array, alphas: Array) -> TvIteration:
        """The number of steps is fixed, so that an image depends on its data and its α alone."""
        b = np.broadcast_to(self._whitened(b), (len(alphas), self.operator.size))
        state, highest = TvIteration(self.operator, b), np.maximum(alphas, _STRONG_ALPHA)
        for index in np.arange(len(_STRIDES)).repeat(self.operator.effort):
            penalties = np.minimum(_DESCENT[index] * alphas, highest) * self.operator.unit
            self._round(state, penalties, _STRIDES[index], None if index else FIRST_SPARSITY)
        return state

    def _without_w(
        self, state: TvIteration, alphas: Array, sizes: Array, strides: Sequence[float]
    ) -> tuple[Array, Array]:
        """The cells and the misfits, once the state has been carried on with w = 0."""
        for stride in np.repeat(strides, self.operator.effort):
            self._round(state, alphas * self.operator.unit, stride, even_w=0)
        return self._cells(state, sizes), state.b - state.fit

    def _fills_grid(self, volumes: Array) -> Array:
        """For each image, whether nine tenths of the grid have more than LEVEL·peak."""
        cells = self.cells.unpadded(volumes).sum(axis=1)
        lowest = np.quantile(self.problem.margin.inside(cells), 0.1, _SPACE)
        return np.asarray(lowest > LEVEL * cells.max(axis=_SPACE))

    def _solved(self, y: Array, alphas: Array) -> tuple[Array, ...]:
        b, beyond, sizes = projected(self.problem, y)
        state = self._descended(b, alphas)
        fine, misfits = self._cells(state, sizes), state.b - state.fit

        free, free_misfits = self._without_w(state, alphas, sizes, _TRIAL_STRIDES)
        with_w, without_w = np.square([misfits, free_misfits]).sum(axis=2)
        is_filled = self._fills_grid(state.volumes) & (with_w > (1 + LEVEL_GAIN) * without_w)
        cleared = np.quantile(self.problem.margin.inside(free - fine), 0.75, (-3, -2, -1))
        cleared = np.maximum(cleared, 0) * ((without_w < with_w) & ~is_filled)[:, None]
        if is_filled.any():
            free, free_misfits = self._without_w(state, alphas, sizes, _STRIDES[:5])
            fine[is_filled], misfits[is_filled] = free[is_filled], free_misfits[is_filled]

        left = by_blocks(self.problem, [w.inverse for w in self.problem.whitened], misfits)
        residuals = np.sqrt(np.square(left).sum(axis=1) + beyond) * sizes
        return fine, residuals, misfits * sizes[:, None], cleared

    def solve(self, y: Array, alphas: Array) -> Solution:
        """An image for each α. `y` has one row for all of them, or one row for each."""
        cells = self.operator.tracers * len(self.cells.ceiling)
        windows = sum(block.vt.shape[1] * len(block.windows) for block in self.operator.blocks)
        batches = blocks(len(alphas), 64 * cells + 16 * (y.shape[1] + windows), _BATCH_BYTES)
        solved = [
            self._solved(y if len(y) == 1 else y[at], alphas[at]) for at in progress(batches, "tv")
        ]
        fine, residuals, misfits, cleared = map(np.concatenate, zip(*solved, strict=True))
        return Solution(self._voxels(fine), {}, fine, residuals, misfits, cleared)

    def continuation(self) -> Continuation:
        """The same iteration, carried on from one α to the next."""
        b, _, (size,) = projected(self.problem, self.problem.y[None])
        b, sigma = self._whitened(b), min(white.sigma for white in self.problem.whitened)
        state: TvIteration | None = None

        def advance(alpha: float, changes: Array) -> Stage:
            nonlocal state
            state = state or TvIteration(self.operator, b + changes)
            state.b, ones = b + changes, np.ones(len(changes))
            penalties = alpha * self.operator.unit * ones
            with_w = state.volumes.any() and penalties[0] < state.noise_gradient()[0]
            for stride in _WARM_STRIDES:
                # The probes go by the first image, so that they stay comparable with it.
                self._round(state, penalties, stride, None if with_w else 0, slice(1))
            return Stage(
                misfits=state.fit - b,
                images=self._voxels(self._cells(state, ones)),
                strength=float(penalties[0] / max(state.noise_gradient()[0], 1e-300)),
                outside=self.operator.outside(self.cells.amounts(state.volumes[:1])),
                sigma=sigma / float(size),
            )

        return advance
