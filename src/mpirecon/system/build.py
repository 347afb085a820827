"""From a calibration to a System."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.io import results
from mpirecon.io.scan import Scan
from mpirecon.system.calibration import Calibration
from mpirecon.system.layout import nearest
from mpirecon.system.matrix import fill, normalise, whitened
from mpirecon.system.rows import Rows, band_bins, band_doubts, chosen_channels
from mpirecon.system.separation import separation
from mpirecon.system.statistics import Statistics
from mpirecon.system.system import System
from mpirecon.system.transfer import transfer_divisor

_SILENT = 1e-6  # A row this far under the median is rounding, and its inverse norm no weight.
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    """The settings that shape a matrix or a model."""

    weighting: str
    background: str
    band_hz: Sequence[float]
    channels: Sequence[int] | None

    @property
    def needs_noise(self) -> bool:
        """Whether a matrix takes anything from a scan's empty frames."""
        return self.weighting == "whitened" or self.background == "measurement"


def band_rows(calibration: Calibration, partners: Sequence[Scan], recipe: Recipe) -> Rows:
    """The unweighted rows that the calibration shares with its partners."""
    first = calibration.scan
    others = [each.bins for each in (*calibration.scans[1:], *partners)]
    bins = band_bins(first, others, list(recipe.band_hz))
    for doubt in band_doubts(first, bins):
        log.warning("%s", doubt)
    return Rows.of(chosen_channels(first, list(recipe.channels or ())), bins, first.is_complex)


def divisors(calibration: Calibration, partners: Sequence[Scan]) -> list[Array | None]:
    return [transfer_divisor(each, partners[0]) if partners else None for each in calibration.scans]


def _divide_by_row_norms(matrix: Array, rows: Rows) -> Rows:
    some = blocks(len(matrix), 8 * matrix.shape[1], 1 << 23)
    norms = np.hstack([np.linalg.norm(matrix[each].astype(float), axis=1) for each in some])
    norms[norms <= _SILENT * np.median(norms[norms > 0])] = np.inf
    for each in some:
        matrix[each] /= norms[each, None].astype(np.float32)
    return rows.divided_by(norms)


def build_system(
    calibration: Calibration,
    partners: Sequence[Scan],
    noise: Statistics | None,
    recipe: Recipe,
    into: Path | None = None,
) -> System:
    """`partners` are scans whose frequencies and transfer function apply.

    `noise` has the empty frames, where the weighting or the background needs them. The matrix is
    built in the file `into`, if the system is to be saved there.
    """
    rows, space = band_rows(calibration, partners, recipe), calibration.space
    weighting, background = recipe.weighting, recipe.background
    taken: Array | str = background
    if noise is not None and weighting == "whitened":
        rows = whitened(rows, noise.variance)
    if noise is not None and background == "measurement":
        taken = noise.patches[nearest(calibration.place, noise.places)].background

    matrix = results.allocate(into, "matrix", (len(rows), space.columns), np.float32)
    columns = np.split(matrix, len(calibration.scans), axis=1)
    own_means = [
        fill(out, scan, rows, "none" if scan.background_corrected else taken, divisor)
        for out, scan, divisor in zip(
            columns, calibration.scans, divisors(calibration, partners), strict=True
        )
    ]
    if weighting == "row_norm":
        rows = _divide_by_row_norms(matrix, rows)
    norm, energy = normalise(matrix)
    log.info("The matrix is %d×%d, and its norm was %g.", *matrix.shape, norm)
    rows, offset, first = rows.divided_by(norm), np.zeros(len(rows)), calibration.scan
    if not isinstance(taken, str) and not first.background_corrected and first.is_empty.any():
        offset = rows.weight * (rows.pick(taken) - rows.pick(own_means[0]))
    return System(
        matrix,
        rows,
        space,
        calibration.place,
        weighting,
        "none" if first.background_corrected else background,
        norm,
        energy,
        own_means[0],
        offset,
        first.samples,
        separation(columns, space.tracers),
    )
