"""From a Problem to images: along the α grid, at the method's own α, or frame by frame."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.io import results
from mpirecon.io.scan import Scan
from mpirecon.methods import Options
from mpirecon.progress import progress
from mpirecon.reconstruction import Facts, Reconstruction, Times
from mpirecon.solver import Solver
from mpirecon.solvers.gram import singular_values_of
from mpirecon.solvers.operands import Factors, Matrix, Solution
from mpirecon.system import fit
from mpirecon.system.frames import frame_groups, group_data
from mpirecon.system.measurement import Measurement
from mpirecon.system.problem import Problem
from mpirecon.system.transfer import transfer_divisor

_IMAGES_AT_ONCE, _DATA_BYTES = 120, 1 << 28
log = logging.getLogger(__name__)


def facts_of(problem: Problem, solver: Solver) -> Facts:
    return Facts(
        method=solver.method,
        weighting=problem.weighting,
        rows=problem.k or len(problem.y),
        equations=len(problem.y),
        rank=solver.rank,
        threshold=solver.threshold,
        delta=problem.delta,
        epsilon=problem.epsilon,
        separation=problem.separation,
    )


def _singular_values(problem: Problem, solver: Solver) -> Array | None:
    """Those of the whole matrix are a value of their own."""
    if not solver.kind.is_reduced:
        return None
    if isinstance(problem.operand, Factors):
        return problem.operand.s
    return (
        singular_values_of(problem.operand.values) if isinstance(problem.operand, Matrix) else None
    )


def _described(
    whole: Problem, problem: Problem, solver: Solver, solution: Solution, alphas: Array
) -> Reconstruction:
    if not problem.y.any():
        log.warning("The measurement is all zero once its background is gone, and so is the image.")
    residuals, fine = solution.residuals, solution.fine
    if residuals is None:
        residuals = problem.operand.residuals(solution.images, problem.y)
    if fine is not None:
        fine = problem.crop.apply(fine) * np.reshape(problem.space.per_unit, (-1, 1, 1, 1))
        fine = (fine if problem.space.tracers else fine[:, 0]).astype(np.float32)
    best, reached = solution.images[np.argmin(residuals)], residuals.min()
    if problem is not whole:
        reached = whole.operand.residuals(best[None], whole.y)[0]
    misfit = fit.misfit(whole, float(reached))
    return Reconstruction(
        problem.shown.concentration(problem.cropped(solution.images)),
        problem.shown,
        replace(facts_of(problem, solver), misfit=misfit),
        alphas,
        residuals,
        singular_values=_singular_values(problem, solver),
        fine=fine,
        extras=solution.extras,
    )


def _with_choice(path: Reconstruction, index: int, chosen: Solution) -> Reconstruction:
    return replace(path, facts=replace(path.facts, automatic=index, noise_share=chosen.noise_share))


def solve_path(
    whole: Problem, problem: Problem, solver: Solver, options: Options, alphas: Array
) -> Reconstruction:
    """An image for each α. `problem` is `whole`, or its reduction for this method."""
    solution = solver.kind.set_up(problem, options)(problem.y[None], alphas)
    path = _described(whole, problem, solver, solution, alphas)
    if solver.kind.choose is None:
        return path
    index, chosen = solver.kind.choose(problem, alphas) if len(alphas) > 1 else (0, solution)
    return _with_choice(path, index, chosen)


def solve_chosen(problem: Problem, solver: Solver, alphas: Array) -> Reconstruction:
    """For a method that chooses its own α: a path of that one image."""
    assert solver.kind.choose is not None
    index, solution = solver.kind.choose(problem, alphas)
    path = _described(problem, problem, solver, solution, alphas[index : index + 1])
    return _with_choice(path, index, solution)


def check_mean_frame(
    whole: Problem, problem: Problem, solver: Solver, options: Options, alpha: float
) -> str:
    """A warning if no image explains the mean of a series' frames."""
    return solve_path(whole, problem, solver, options, np.array([alpha])).facts.misfit


def solve_series(
    problem: Problem,
    solver: Solver,
    options: Options,
    alpha: float,
    measurement: Measurement,
    calibration: Scan,
    frames: Sequence[int] | None,
    group: int,
    into: Path | None = None,
) -> Reconstruction:
    """The images go straight to the file `into`, if they are to be stored there."""
    solve, patches = solver.kind.set_up(problem, options), measurement.patches
    groups = [frame_groups(each, frames, group) for each in patches]
    divisors = [transfer_divisor(each, calibration) for each in patches]
    shape = (len(groups[0]), *problem.shown.shape)
    images = results.allocate(into, "concentration", shape, np.float32)
    at_once = min(_IMAGES_AT_ONCE, max(1, _DATA_BYTES // (8 * len(problem.y))))
    for batch in progress(blocks(len(images), 1, at_once), "series"):
        weighted = [
            np.stack(
                [
                    group_data(patches[i], groups[i][batch], block.rows, background, divisors[i])
                    for i, background in zip(block.share.patches, block.backgrounds, strict=True)
                ],
                axis=1,
            )
            for block in problem.blocks
        ]
        y = problem.data_of(weighted)
        found = solve(y, np.full(len(y), alpha)).images
        images[batch] = problem.shown.concentration(problem.cropped(found))
    seconds = measurement.files[0].frame_seconds
    places = np.array([patches[0].acquired[each].mean() for each in groups[0]])
    sizes = np.array([len(each) for each in groups[0]])
    times = Times(places * (seconds or 1.0), sizes, "s" if seconds else "frame")
    return Reconstruction(images, problem.shown, facts_of(problem, solver), alpha, times=times)
