"""Putting together what one method is given for one measurement."""

import logging
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.arrays import Array
from mpirecon.errors import InputError
from mpirecon.grid import Grid
from mpirecon.io.results import Result
from mpirecon.solvers.operands import Factors, Matrix
from mpirecon.system.matrix import normalise
from mpirecon.system.rows import Rows
from mpirecon.system.snr import best_rows, rows_above

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Problem:
    operand: Matrix | Factors
    rows: Rows
    y: Array
    background: Array  # The spectra to take from each frame.
    grid: Grid
    per_unit: float  # From x to the concentration.
    attributes: dict[str, Any]

    def concentration(self, images: Array) -> Array:
        return (images * self.per_unit).astype(np.float32).reshape(-1, *self.grid.shape)


def _background(system: Result, signal: Result, noise: Result, empty_frames: int) -> Array:
    corrected = signal.attributes["background_corrected"]
    if not corrected:
        if empty_frames:
            return noise["background"]
        if system.attributes["background"] in ("calibration", "interpolated"):
            log.warning(
                "%s has no empty frames: the calibration's stand in.", signal.attributes["file"]
            )
            return system["empty_mean"]
        if not system.attributes["bare"]:
            log.warning(
                "%s has no empty frames: its background stays in.", signal.attributes["file"]
            )
    return np.zeros_like(signal["signal"])


def load_problem(
    matrix: Path, statistics: Path, operand: str, rank: int | str | None, threshold: float | None,
    empty: Path | None = None, factors: Path | None = None, snr: Path | None = None,
    gram: Path | None = None, pilot: Path | None = None,
) -> Problem:  # fmt: skip
    system, signal, noise = Result(matrix), Result(statistics), Result(empty or statistics)
    empty_frames = noise.attributes["empty_frames"] or (noise.attributes["frames"] if empty else 0)
    rows = Rows(*(system[each.name] for each in fields(Rows)))
    background = _background(system, signal, noise, empty_frames)
    y = rows.weight * (rows.pick(signal["signal"]) - rows.pick(background))

    given: Matrix | Factors = Matrix(system["matrix"], Result(gram)["gram"] if gram else None)
    k: Any = Result(pilot).attributes["rank"] if pilot else rank
    epsilon = 0.0
    if factors is not None:
        stored = Result(factors)
        given = Factors(stored["ut"], stored["s"], stored["vt"])
        epsilon = stored.attributes["epsilon"]
        if isinstance(k, int) and k > len(given.s):
            raise InputError(
                f"ranks: this matrix allows at most {len(given.s)}, not {k}. Lower it."
            )
        if pilot is not None:
            given, epsilon = given.leading(k), max([epsilon, *given.s[k : k + 1].tolist()])
    if operand == "subset":
        assert snr is not None
        measure = Result(snr)["snr"]
        if threshold is not None:
            chosen = rows_above(rows, measure, threshold)
        else:
            chosen = best_rows(rows, measure, max(k, 2))
        subset = system["matrix"][chosen]
        norm, _ = normalise(subset)
        given, rows, y = Matrix(subset), rows[chosen].divided_by(norm), y[chosen] / norm
        k, epsilon = len(chosen), 0.0

    delta = None
    if empty_frames >= 2:
        share = 1 / signal.attributes["frames"] + 1 / empty_frames
        delta = float(np.sqrt(share * np.sum(rows.weight**2 * rows.pick(noise["variance"]))))
    known = system.attributes
    grid = Grid.of(known["size"], known.get("field_of_view_mm"), known["centre_mm"])
    attributes = {
        "unit": "mmol/l" if "mmol_per_unit" in known else "calibration sample",
        "per_unit": known.get("mmol_per_unit", 1.0),
        "weighting": known["weighting"],
        "rank": rank,
        "threshold": threshold,
        "rows": k or len(rows),
        "equations": len(rows),
        "delta": delta,
        "epsilon": epsilon,
        "simulated": any(each.attributes["simulated"] for each in (system, signal, noise)),
        **asdict(grid),
    }
    return Problem(given, rows, y, background, grid, attributes["per_unit"], attributes)
