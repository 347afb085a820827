"""The method `tv`: reweighted total variation (Rudin, Osher and Fatemi 1992), on a finer grid."""

from mpirecon.forward.problem import Problem
from mpirecon.methods.table import Options
from mpirecon.solvers.operands import Continuation, Solve
from mpirecon.solvers.tv.solver import TotalVariation


def set_up(problem: Problem, _: Options) -> Solve:
    return TotalVariation(problem).solve


def continuation(problem: Problem, _: Options) -> Continuation:
    return TotalVariation(problem).continuation()
