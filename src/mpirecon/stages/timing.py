"""The time of single reconstructions: with Uᵀy, without set-up and compilation."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.evaluation.timing import hardware, seconds_of
from mpirecon.io.records import write_record
from mpirecon.solvers.operands import Solve
from mpirecon.stages.problem import load_problem


def measure(
    out: Path, method: Callable[..., Solve], options: dict[str, Any], alpha: float, repeats: int,
    **given: Any,
) -> None:  # fmt: skip
    problem = load_problem(**given)
    solve, y, alphas = method(problem.operand, **options), problem.y[None], np.array([alpha])
    seconds = seconds_of(lambda: solve(y, alphas), repeats)
    kept = {key: problem.attributes[key] for key in ("weighting", "rows", "simulated")}
    write_record(out, kept | {"alpha": alpha, "hardware": hardware(), "seconds": seconds})
