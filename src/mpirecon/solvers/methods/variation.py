"""The method `tv`, in the shape that all methods have."""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.solvers.operands import Solution, Solve
from mpirecon.solvers.tv.problem import Part, TvProblem
from mpirecon.system.modelled import Modelled
from mpirecon.system.problem import Problem


def _posed(problem: Problem) -> TvProblem:
    assert isinstance(problem, Modelled)
    windows = (each.share.windows for each in problem.blocks)
    whitened = problem.weighting == "whitened" and problem.delta is not None
    return TvProblem(list(map(Part, problem.models, windows, problem.observations)), whitened)


def total_variation(problem: Problem) -> Solve:
    posed, shapes = _posed(problem), [each.y.shape for each in problem.blocks]
    ends = np.cumsum([np.prod(each) for each in shapes])[:-1]

    def solve(y: Array, alphas: Array) -> Solution:
        if np.array_equal(y, problem.y[None]):
            found = posed.solve(alphas)
        else:  # The frames of a time series, which share one α.
            parts = zip(np.split(y, ends, axis=1), shapes, strict=True)
            found = posed.series([own.reshape(-1, *shape) for own, shape in parts], alphas[0])
        return Solution(**vars(found))

    return solve


def automatic(problem: Problem, alphas: Array) -> tuple[int, Solution]:
    index, found = _posed(problem).automatic(alphas)
    return index, Solution(**vars(found))
