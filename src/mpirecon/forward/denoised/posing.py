"""The problem on the denoised operator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mpirecon.acquisition.calibration import Calibration
from mpirecon.acquisition.checks import model_needs_noise
from mpirecon.acquisition.frames import frame_range
from mpirecon.acquisition.layout import Crop, Share, nearest
from mpirecon.acquisition.measurement import Measurement
from mpirecon.acquisition.transfer import transfer_divisor
from mpirecon.forward.denoised.model import Model, build_model
from mpirecon.forward.denoised.observation import Observation, observe
from mpirecon.forward.denoised.offset import with_offsets
from mpirecon.forward.denoised.receiver import receiver_gains
from mpirecon.forward.denoised.reference import checked_reference
from mpirecon.forward.model_based.physics import Physics
from mpirecon.forward.operators import Factors
from mpirecon.forward.problem import Block, Change, Drives, Problem, Sampling
from mpirecon.forward.recipe import Recipe, band_rows, divisors
from mpirecon.forward.separation import separation
from mpirecon.io.scan import Scan
from mpirecon.noise.outliers import without_outliers
from mpirecon.noise.statistics import Statistics
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.diagnostics import Diagnostics, merged


def model_of(
    calibration: Calibration,
    partners: Sequence[Scan],
    noise: Statistics | None,
    recipe: Recipe,
) -> Model:
    """A calibration's own empty frames come first. Those of `noise` stand in where it has none."""
    taken: Array | str = "interpolated"
    variance, scans = None, calibration.scans
    if recipe.background == "none" or all(each.background_corrected for each in scans):
        taken = "none"
    elif not all(each.is_empty.any() or each.background_corrected for each in scans):
        patch = noise and noise.patches[nearest(calibration.place, noise.places)]
        taken = patch.background if patch and patch.empty_frames else "none"
    if noise and model_needs_noise(calibration):
        known = all(each.has_noise for each in noise.patches)
        variance = noise.variance if known else None
    rows, found = band_rows(calibration, partners, recipe)
    model = build_model(
        scans, rows, recipe.weighting, taken, divisors(calibration, partners), variance
    )
    return replace(model, diagnostics=found + model.diagnostics)


def _observed(
    model: Model, calibration: Scan, scan: Scan, empty: Scan | None, frames: Sequence[int] | None
) -> Observation:
    divisor = transfer_divisor(scan, calibration)
    empty_divisor = transfer_divisor(empty, calibration) if empty else None
    return observe(model, scan, empty, divisor, empty_divisor, frame_range(scan, frames))


@dataclass
class _Mending:
    """Takes the outliers out of (images, patches, rows), and adds each patch's column offset."""

    model: Model
    offsets: Sequence[Array | None]
    last: tuple[Array, Array] | None = None  # The receiver's fit and the solver ask for the same.

    def __call__(self, y: Array) -> Array:
        if (last := self.last) and np.array_equal(last[0], y):
            return last[1].copy()
        model, peaks = self.model, np.abs(y).max(axis=(1, 2), keepdims=True)
        units = np.where(peaks > 0, peaks, 1)  # So that no square overflows.
        flat = (y / units).reshape(-1, y.shape[2])
        columns = without_outliers(model.basis.ut, model.s, np.ascontiguousarray(flat.T))
        mended = np.asarray(with_offsets(model, self.offsets, columns).T.reshape(y.shape) * units)
        self.last = (y.copy(), mended.copy()) if len(y) == 1 else None
        return mended


def _drives(calibration: Scan) -> Drives | None:
    physics, grid, gradient = Physics.of(calibration), calibration.grid, calibration.gradient
    if physics is None or grid is None or np.count_nonzero(physics.strengths) < 2:
        return None
    steps, focus = np.linalg.norm(np.asarray(gradient), axis=0) * grid.spacing, calibration.focus_mm
    rest = np.zeros(3) if focus is None else (focus - grid.centre_mm) / grid.spacing / grid.size
    # A grid holds the drives' middle, even if its header counts from another origin.
    return Drives(tuple(steps[::-1]), tuple(rest.clip(-0.5, 0.5)[::-1]))


def block_of(
    model: Model, share: Share, seen: Sequence[Observation], drives: Drives | None = None
) -> Block:
    factors, y = model.factors, np.array([each.y for each in seen])
    if len(model.strengths) > 1:
        strengths = np.repeat(model.strengths, np.prod(model.shape)).astype(np.float32)
        factors = Factors(factors.ut, factors.s, factors.vt * strengths)
    noise = np.array([each.noise for each in seen], float)[:, None]
    variance = None if np.isnan(noise).any() else np.full(y.shape, noise**2 / y.shape[1])
    changes = [each.background_change for each in seen]
    backgrounds = [np.asarray(each.background) for each in seen]
    return Block(
        share,
        factors,
        model.rows,
        backgrounds,
        y,
        variance,
        1.0,
        sampling=Sampling(model.splits, model.sample, model.aliasing, model.strengths, drives),
        mend=_Mending(model, [each.offset for each in seen]),
        shared=[each.shared for each in seen],
        column_noise=model.noise,
        background_noise=model.background_noise,
        background_change=None if any(each is None for each in changes) else np.array(changes),
    )


def _with_gains(block: Block, model: Model, scan: Scan, known: Array | None) -> Block:
    """With those that a reference scan has given, or else those that the scan itself tells."""
    if known is None:
        hertz = scan.frequencies(model.rows.bin[::2])
        plain = replace(block, shared=())  # A wrong gain's misfit would pass for noise.
        known = receiver_gains(model, hertz, block.y, lambda y: plain.corrected(y[None])[0])
    return replace(block, gains=known)


def pose_denoised(
    models: Sequence[Model],
    calibrations: Sequence[Calibration],
    measurement: Measurement,
    weighting: str,
    crop: Sequence[int] | None = None,
    frames: Sequence[int] | None = None,
    reference: Scan | None = None,
) -> Problem:
    layout, pairs = measurement.layout(calibrations), measurement.pairs
    used = [models[share.calibration] for share in layout.shares]
    seen = [
        [_observed(model, calibrations[0].scan, *pairs[i], frames) for i in share.patches]
        for model, share in zip(used, layout.shares, strict=True)
    ]
    first, serving = calibrations[0].scan, calibrations[layout.shares[0].calibration]
    # Patches sense tracer beyond their windows, which would pass for a change of the drive.
    drives = _drives(serving.scan) if len(pairs) == 1 else None
    blocks = list(map(partial(block_of, drives=drives), used, layout.shares, seen))
    known, shown, level_error, of_reference = None, Change.UNKNOWN, 0.0, merged()
    if reference is not None:
        point = _observed(used[0], first, reference, None, None)
        shown = Change.UNSEEN
        if found := checked_reference(used[0], reference, point.y):
            known, shown = found.gains, Change.RETUNING if found.is_retuning else Change.DRIFT
            per_row = (point.noise or 0.0) / np.sqrt(len(point.y))
            level_error = per_row * found.level_error(blocks[0].y)
        of_reference = point.diagnostics
    if not first.is_bare:  # A bare matrix does not say which rows are which frequency.
        blocks = [_with_gains(*each, first, known) for each in zip(blocks, used, strict=True)]
    space, factors = serving.space, used[0].factors
    simulated = measurement.simulated or any(each.space.simulated for each in calibrations)
    apart: tuple[float | None, Diagnostics] = None, ()
    if len(space.tracers) > 1:
        columns = np.split(factors.s[:, None] * factors.vt, len(space.tracers), axis=1)
        apart = separation(columns, space.tracers)
    observed = (each.diagnostics for own in seen for each in own)
    return Problem(
        blocks,
        1.0,
        replace(space, grid=layout.grid, simulated=simulated),
        Crop.of(layout.grid, crop),
        weighting,
        calibrations[0].scan.samples,
        str(measurement.files[0].source.path),
        apart[0],
        len(factors.s),
        merged(*(each.diagnostics for each in used), *observed, of_reference, apart[1]),
        reference_shows=shown,
        reference_error=float(level_error),
    )
