"""The weighted, scaled system matrix."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.arrays import Array
from mpirecon.io import results
from mpirecon.stages.scans import checked_calibration, checked_scan
from mpirecon.system.matrix import fill, normalise, whitened
from mpirecon.system.rows import Rows, band_bins, band_doubts, chosen_channels
from mpirecon.system.transfer import transfer_divisor

log = logging.getLogger(__name__)


def build(
    out: Path, calibration: Path, bare: dict[str, Any], weighting: str, background: str,
    band_hz: list[float], channels: list[int] | None,
    noise: Path | None = None, partners: Sequence[Path] = (),
) -> None:  # fmt: skip
    scan = checked_calibration(calibration, bare)
    assert scan.grid is not None
    others = [] if scan.is_bare else [checked_scan(each) for each in partners]
    bins = band_bins(scan, [each.bins for each in others], band_hz)
    for doubt in [*band_doubts(scan, bins), *(f"{calibration}: {each}" for each in scan.doubts)]:
        log.warning("%s", doubt)
    rows = Rows.of(chosen_channels(scan, channels), bins, scan.is_complex)
    taken: Array | str = "none" if scan.background_corrected else background
    if noise is not None:
        empties = results.Result(noise)
        if weighting == "whitened":
            rows = whitened(rows, empties["variance"])
        if background == "measurement" and not scan.background_corrected:
            taken = empties["background"]

    matrix = results.allocate(out, "matrix", (len(rows), scan.grid.voxels), np.float32)
    divisor = transfer_divisor(scan, others[0]) if others else None
    own_mean = fill(matrix, scan, rows, taken, divisor)
    norm, energy = normalise(matrix)
    log.info("The matrix is %d×%d, and its norm was %g.", *matrix.shape, norm)
    rows, offset = rows.divided_by(norm), np.zeros(len(rows))
    if not isinstance(taken, str) and scan.is_empty.any():
        offset = rows.weight * (rows.pick(taken) - rows.pick(own_mean))
    results.write(
        out,
        asdict(rows) | {"empty_mean": own_mean, "offset": offset},
        {
            "background": "none" if scan.background_corrected else background,
            "weighting": weighting,
            "norm": norm,
            "energy": energy,
            "bare": scan.is_bare,
            "mmol_per_unit": scan.mmol_per_unit,
            "simulated": scan.simulated,
            **asdict(scan.grid),
        },
    )
