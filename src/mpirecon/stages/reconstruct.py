"""One method over the whole α grid."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.io import results
from mpirecon.solvers.gram import singular_values_of
from mpirecon.solvers.operands import Factors, Solve
from mpirecon.stages.problem import load_problem

log = logging.getLogger(__name__)


def reconstruct(
    out: Path, method: Callable[..., Solve], options: dict[str, Any], alphas: list[float],
    name: str, **given: Any,
) -> None:  # fmt: skip
    problem, grid = load_problem(**given), np.array(alphas)
    operand = problem.operand
    if not problem.y.any():
        log.warning("The measurement is all zero once its background is gone, and so is the image.")
    solution = method(operand, **options)(problem.y[None], grid)
    singular_values = None  # Those of the whole matrix have their own stage.
    if isinstance(operand, Factors):
        singular_values = operand.s
    elif given["operand"] == "subset":
        singular_values = singular_values_of(operand.values)
    datasets = {
        "alpha": grid,
        "concentration": problem.concentration(solution.images),
        "residual": operand.residuals(solution.images, problem.y),
        "singular_values": singular_values,
    }
    results.write(out, datasets | solution.extras, problem.attributes | {"method": name})
