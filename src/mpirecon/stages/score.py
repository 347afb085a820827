"""One row of scores for every image of a measurement."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from mpirecon.arrays import Array
from mpirecon.evaluation.scores import SCORES, SHIFTS_MM, distances, score, scores_over_shifts
from mpirecon.io.reconstruction import Reconstruction
from mpirecon.io.tables import write_csv
from mpirecon.io.truth import stored_truth
from mpirecon.phantoms import PHANTOMS

_COLUMNS = [*SCORES, "shift_x_mm", "shift_y_mm", "shift_z_mm"]
log = logging.getLogger(__name__)


def _judge(
    sample: Reconstruction, scan: Path, phantom: str | None
) -> Callable[[Array], list[dict[str, float]]]:
    grid, truth = sample.grid, stored_truth(scan, sample.grid.shape)
    if sample.unit == "mmol/l" and truth is not None:
        return lambda images: [score(image, truth) for image in images]
    if phantom is not None:
        if sample.unit == "mmol/l" and grid.field_of_view_mm and len(PHANTOMS[phantom]) == 1:
            shifted = np.ascontiguousarray(PHANTOMS[phantom][0].shifted(grid, SHIFTS_MM))
            return lambda images: scores_over_shifts(images, shifted)
        log.warning(
            "%s is not scored: that needs a phantom at rest, and a calibration with its field of "
            "view and tracer concentration.",
            scan,
        )
    return lambda images: [{} for _ in images]


def scores(out: Path, reconstructions: list[Path], scan: Path, phantom: str | None) -> None:
    results = {each.key: each for each in map(Reconstruction, reconstructions)}
    first = next(iter(results.values()))
    judge, parts = _judge(first, scan, phantom), []
    for (weighting, _), result in results.items():
        alphas = result["alpha"]
        columns = {"index": np.arange(len(alphas)), "alpha": alphas, "residual": result["residual"]}
        part = pd.DataFrame(result.identity | columns)
        part[_COLUMNS] = pd.DataFrame(judge(result.images), columns=_COLUMNS, dtype=float)
        for name in ("std", "exact"):
            other = results.get((weighting, name))
            part[f"distance_to_{name}"] = (
                distances(result.images, other.images) if other else np.nan
            )
        parts.append(part)
    write_csv(out, pd.concat(parts), first.simulated)
