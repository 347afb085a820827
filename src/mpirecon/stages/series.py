"""A measurement frame by frame, at one α."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.arrays import blocks
from mpirecon.errors import InputError
from mpirecon.io import results
from mpirecon.progress import progress
from mpirecon.solvers.operands import Solve
from mpirecon.stages.problem import load_problem
from mpirecon.stages.scans import checked_scan
from mpirecon.system.frames import frame_groups, group_data

_IMAGES_AT_ONCE = 120


def _chosen(choices: Path, weighting: str, stem: str, rule: str) -> float:
    with choices.open(encoding="utf-8") as stream:
        rows = {(r["weighting"], r["solver"], r["rule"]): r for r in csv.DictReader(stream)}
    row = rows[weighting, stem, rule]
    if not row["alpha"]:
        raise InputError(f"series.alpha: {rule} chose no α ({row['flag']}). Use auto, or a number.")
    return float(row["alpha"])


def series(
    out: Path, method: Callable[..., Solve], options: dict[str, Any], name: str, stem: str,
    scan: Path, variable: str | None, frames: list[int] | None, group: int, alpha: Any,
    choices: Path | None = None, **given: Any,
) -> None:  # fmt: skip
    problem, file = load_problem(**given), checked_scan(scan, variable)
    if choices is not None:
        alpha = _chosen(choices, problem.attributes["weighting"], stem, alpha)
    solve = method(problem.operand, **options)
    divisor = results.Result(given["statistics"]).get("divisor")
    groups = frame_groups(file, frames, group)
    images = results.allocate(out, "concentration", (len(groups), *problem.grid.shape), np.float32)
    for batch in progress(blocks(len(groups), 1, _IMAGES_AT_ONCE), "series"):
        y = group_data(file, groups[batch], problem.rows, problem.background, divisor)
        images[batch] = problem.concentration(solve(y, np.full(len(y), float(alpha))).images)
    places = np.array([file.acquired[each].mean() for each in groups])
    results.write(
        out,
        {"time": places * (file.frame_seconds or 1.0), "frames": [len(each) for each in groups]},
        problem.attributes
        | {"method": name, "alpha": alpha, "time_unit": "s" if file.frame_seconds else "frame"},
    )
