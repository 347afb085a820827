"""Reducing the whole problem to what one method works on."""

from collections.abc import Sequence

from mpirecon.choice.guide import Guide
from mpirecon.solver import Solver
from mpirecon.solvers.operands import Factors
from mpirecon.system.problem import Problem
from mpirecon.system.snr import Snr
from mpirecon.system.spectrum import Gram


def reduce(
    whole: Problem,
    solver: Solver,
    factors: Sequence[Factors] = (),
    snr: Sequence[Snr] = (),
    grams: Sequence[Gram] = (),
    guide: Guide | None = None,
) -> Problem:
    """Each sequence has a value for each calibration, and is needed only by its own methods."""
    k = solver.rank if isinstance(solver.rank, int) else guide.rank if guide else None
    match solver.kind.operand:
        case "factors":
            return whole.factored(factors, k)
        case "subset":
            return whole.selected(snr, k, solver.threshold)
        case "gram":
            return whole.with_gram([each.values for each in grams])
        case _:
            return whole
