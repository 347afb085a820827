"""The method `tv`: reweighted total variation (Rudin, Osher and Fatemi 1992), on a finer grid."""

from dataclasses import replace

from mpirecon.forward.problem import Problem
from mpirecon.forward.projection import factors_of, from_margin
from mpirecon.methods.table import Options
from mpirecon.solvers.operands import Continuation, Solve
from mpirecon.solvers.tv.solver import TotalVariation


def with_margin_signal(problem: Problem) -> Problem:
    """With the signal from outside the grid, whose error is a term of the covariance."""
    if problem.weighting != "whitened" or not any(problem.margin.counts):
        return problem
    image = TotalVariation(replace(problem, weighting="plain")).rough()  # It needs no covariance.
    blocks = [
        replace(block, outside=(factors_of(block).ut.T @ signal.T.astype(float)).T)
        for block, signal in zip(problem.blocks, from_margin(problem, image), strict=True)
    ]
    return replace(problem, blocks=blocks)


def set_up(problem: Problem, _: Options) -> Solve:
    return TotalVariation(problem).solve


def continuation(problem: Problem, _: Options) -> Continuation:
    return TotalVariation(problem).continuation()
