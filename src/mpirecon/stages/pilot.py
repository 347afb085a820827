"""The pilot image and the automatic rank of one measurement."""

from pathlib import Path
from typing import Any

from mpirecon.choice.pilot import pilot
from mpirecon.choice.rank import automatic_rank
from mpirecon.io import results
from mpirecon.solvers.operands import Factors
from mpirecon.stages.problem import load_problem


def guide(out: Path, matrix: Path, **given: Any) -> None:
    problem = load_problem(matrix, operand="factors", rank=None, threshold=None, **given)
    factors = problem.operand
    assert isinstance(factors, Factors)
    found = pilot(factors, problem.y, results.Result(matrix)["offset"], problem.grid.shape)
    attributes = {"misfit": found.misfit, "rank": automatic_rank(factors.s, found)}
    results.write(out, {"x": found.image}, problem.attributes | attributes)
