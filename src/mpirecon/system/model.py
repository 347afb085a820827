"""The set-up of `tv`, which depends on the calibration alone, and a scan as that set-up sees it."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.arrays import Array
from mpirecon.errors import InputError
from mpirecon.io import results
from mpirecon.io.sample import sample_in_voxels
from mpirecon.io.scan import Scan
from mpirecon.progress import progress
from mpirecon.solvers.operands import Factors
from mpirecon.solvers.tv.reduction import leading_factors
from mpirecon.solvers.windows import Shape
from mpirecon.system.averaging import average
from mpirecon.system.background import empty_mean
from mpirecon.system.denoising import from_cosines
from mpirecon.system.functions import Calibration, Functions
from mpirecon.system.rows import Rows

WEIGHTINGS = ("whitened", "plain", "row_norm")
_RANK = 1500
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Model:
    """The denoised, weighted matrix as U·Σ·Vᵀ·diag(strengths), with σ₁ = 1."""

    rows: Rows
    empty_mean: Array  # Complex (channels, all bins).
    factors: Factors
    strengths: Array  # Of each tracer's signal, so that the factors treat all tracers alike.
    shape: Shape
    sample: tuple[float, ...]  # The calibration sample's edges along z, y and x, in voxels.

    def predict(self, x: Array) -> Array:
        """The weighted data of the voxel amounts (..., tracers · voxels)."""
        scaled = x * np.repeat(self.strengths, np.prod(self.shape))
        size = float(np.abs(scaled).max()) or 1.0
        inside = (scaled / size).astype(np.float32) @ self.factors.vt.T * self.factors.s
        return np.asarray((inside.astype(np.float32) @ self.factors.ut).astype(float) * size)

    def save(self, path: Path) -> None:
        arrays = {"empty_mean": self.empty_mean, "strengths": self.strengths}
        attributes = {"shape": self.shape, "sample": self.sample}
        results.write(path, asdict(self.rows) | vars(self.factors) | arrays, attributes)

    @classmethod
    def load(cls, path: Path) -> "Model":
        stored = results.Result(path)
        return cls(
            Rows(*(stored[each.name] for each in fields(Rows))),
            stored["empty_mean"],
            Factors(stored["ut"], stored["s"], stored["vt"]),
            stored["strengths"],
            tuple(stored.attributes["shape"]),
            tuple(stored.attributes["sample"]),
        )


@dataclass(frozen=True)
class Observation:
    y: Array  # Weighted, with the background off, on the model's rows.
    noise: float | None = None  # The expected norm of the noise in y.
    background: Array | None = None  # What was taken off, complex (channels, all bins).


def _weights(tracers: Sequence[Functions], weighting: str, measured: Array | None) -> Array:
    """For each component. Those without a signal get 0."""
    power = np.mean([each.power for each in tracers], axis=0)
    noise = np.mean([each.noise for each in tracers], axis=0)
    if weighting == "row_norm":
        variance = power
    elif weighting == "whitened" and measured is not None and measured.any():
        variance = np.maximum(measured, 1e-6 * np.median(measured[measured > 0]))
    elif weighting == "whitened" and noise.any():
        variance = noise + np.mean([each.error for each in tracers], axis=0)
    else:
        variance = np.ones(len(power))
    return np.where(power > 0, 1 / np.sqrt(np.where(power > 0, variance, 1)), 0)


def _weighted(functions: Functions, chosen: Array, weights: Array) -> tuple[Any, Array]:
    """The chosen real rows, and what they are yet to be multiplied by."""
    return functions.coefficients[chosen], weights * functions.unit[chosen // 2]


def build_model(
    calibrations: Sequence[Scan],
    rows: Rows,
    weighting: str,
    background: Array | str,
    divisors: Sequence[Array | None],
    variance: Array | None = None,
) -> Model:
    """One calibration for each tracer, all on one grid.

    `background` is as in `matrix.fill`. `variance`, that of a scan's empty frames, stands in
    where the calibrations have none to tell their noise by.
    """
    from scipy.sparse import hstack

    if weighting not in WEIGHTINGS:
        raise InputError(f"weighting: {weighting!r} is unknown. Choose from {list(WEIGHTINGS)}.")
    pairs = zip(calibrations, divisors, strict=True)
    tracers = [Calibration(scan, rows, background, divisor) for scan, divisor in pairs]
    first, shape = calibrations[0], tracers[0].shape
    own_mean = np.zeros((first.channels, first.bins.max() + 1), complex)
    weights, found = np.zeros(len(rows)), []
    runs = list(rows.runs(32 * max(each.frames * each.periods for each in calibrations)))
    for run, channel, bins in progress(runs, "model"):
        read = []
        for tracer in tracers:
            spectra = tracer.read(channel, bins)
            if tracer is tracers[0] and first.is_empty.any():
                own_mean[channel, bins] = empty_mean(first, spectra)[:, 0]
            read.append(tracer.functions(spectra, channel, bins))
        measured = None if variance is None else (variance.real + variance.imag)[channel, bins]
        places = np.searchsorted(bins, rows.bin[run])
        weights[run] = _weights(read, weighting, measured)[places]
        live = weights[run] > 0
        chosen = (2 * places + rows.imaginary[run])[live]
        if live.any():
            found.append([_weighted(each, chosen, weights[run][live]) for each in read])

    sizes = np.zeros(len(tracers))
    for block in found:
        sizes += [part.power(2).sum(axis=1) @ factors**2 for part, factors in block]
    for scan, size in zip(calibrations, sizes, strict=True):
        if not size > 0:
            raise scan.source.refuse(
                "holds no signal in the chosen band and channels. Choose others."
            )
    sizes, parts = np.sqrt(sizes), []
    for block in found:
        for (part, factors), size in zip(block, sizes, strict=True):
            part.data *= np.repeat(factors / size, np.diff(part.indptr)).astype(np.float32)
        parts.append(hstack([part for part, _ in block], format="csr"))
    reduced = leading_factors(parts, _RANK)
    norm = float(reduced.s[0] * sizes.max())
    kept = Rows(rows.channel, rows.bin, rows.imaginary, weights / norm)[weights > 0]
    vt = from_cosines(reduced.vt, shape)
    unit = Factors(reduced.ut, reduced.s / reduced.s[0], vt)
    return Model(kept, own_mean, unit, sizes / sizes.max(), shape, sample_in_voxels(first))


def observe(
    model: Model,
    scan: Scan,
    empty: Scan | None,
    divisor: Array | None,
    empty_divisor: Array | None,
    frames: Array | None = None,
) -> Observation:
    """The mean of the stored foreground `frames`, or of all, less the background."""
    chosen = np.flatnonzero(~scan.is_empty) if frames is None else np.asarray(frames)
    if not len(chosen):
        raise scan.source.refuse("has no frames to reconstruct. Give a scan of an object.")
    rows, source = model.rows, empty or scan
    signal = average(scan, chosen, rows, divisor, model.factors)
    blanks = np.flatnonzero(source.is_empty | (empty is not None and not source.is_empty.any()))
    blank = None
    if len(blanks):
        blank = average(source, blanks, rows, empty_divisor if empty else divisor, None)

    background = np.zeros_like(signal.spectra)
    corrected = scan.background_corrected and not scan.is_bare
    if blank is not None and not corrected:
        background = blank.spectra
    elif not scan.background_corrected:
        background = model.empty_mean
        stand_in = "the calibration's stand in" if background.any() else "its background stays in"
        log.warning("%s has no empty frames: %s.", scan.source.path, stand_in)

    # A moving object swells the spread of its frames, so that of the empty ones comes first.
    spread = blank.spread if blank is not None and blank.spread is not None else signal.spread
    share = 1 / len(chosen) + (1 / len(blanks) if len(blanks) else 0)
    y = rows.weight * (rows.pick(signal.spectra) - rows.pick(background))
    return Observation(y, None if spread is None else spread * float(np.sqrt(share)), background)
