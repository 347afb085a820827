"""The problem that `tv` is given: a measurement as the calibrations' models see it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mpirecon.arrays import Array
from mpirecon.io.scan import Scan
from mpirecon.solvers.operands import Factors
from mpirecon.system.build import Recipe, band_rows, divisors
from mpirecon.system.calibration import Calibration
from mpirecon.system.checks import model_needs_noise, warn_of_doubts
from mpirecon.system.frames import frame_range
from mpirecon.system.layout import Crop, Share, nearest
from mpirecon.system.measurement import Measurement
from mpirecon.system.model import Model, Observation, build_model, observe
from mpirecon.system.problem import Block, Problem
from mpirecon.system.separation import separation
from mpirecon.system.statistics import Statistics
from mpirecon.system.transfer import transfer_divisor


@dataclass(frozen=True)
class Modelled(Problem):
    """With a model, and an observation of each patch, for each block."""

    models: list[Model] = field(default_factory=list)
    observations: list[list[Observation]] = field(default_factory=list)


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
    rows = band_rows(calibration, partners, recipe)
    return build_model(
        scans, rows, recipe.weighting, taken, divisors(calibration, partners), variance
    )


def load_models(paths: Sequence[Path]) -> list[Model]:
    return [Model.load(each) for each in paths]


def _observed(
    model: Model, calibration: Scan, scan: Scan, empty: Scan | None, frames: Sequence[int] | None
) -> Observation:
    divisor = transfer_divisor(scan, calibration)
    empty_divisor = transfer_divisor(empty, calibration) if empty else None
    return observe(model, scan, empty, divisor, empty_divisor, frame_range(scan, frames))


def _block(model: Model, share: Share, seen: Sequence[Observation]) -> Block:
    factors, y = model.factors, np.array([each.y for each in seen])
    if len(model.strengths) > 1:
        strengths = np.repeat(model.strengths, np.prod(model.shape)).astype(np.float32)
        factors = Factors(factors.ut, factors.s, factors.vt * strengths)
    noise = np.array([each.noise for each in seen], float)[:, None]
    variance = None if np.isnan(noise).any() else np.full(y.shape, noise**2 / y.shape[1])
    backgrounds = [np.asarray(each.background) for each in seen]
    return Block(share, factors, model.rows, backgrounds, y, variance, 1.0)


def pose_modelled(
    models: Sequence[Model],
    calibrations: Sequence[Calibration],
    measurement: Measurement,
    weighting: str,
    crop: Sequence[int] | None = None,
    frames: Sequence[int] | None = None,
) -> Modelled:
    layout, pairs = measurement.layout(calibrations), measurement.pairs
    warn_of_doubts(calibrations, measurement)
    used = [models[share.calibration] for share in layout.shares]
    seen = [
        [_observed(model, calibrations[0].scan, *pairs[i], frames) for i in share.patches]
        for model, share in zip(used, layout.shares, strict=True)
    ]
    blocks = list(map(_block, used, layout.shares, seen))
    space, factors = calibrations[layout.shares[0].calibration].space, used[0].factors
    simulated = measurement.simulated or any(each.space.simulated for each in calibrations)
    apart = None
    if len(space.tracers) > 1:
        columns = np.split(factors.s[:, None] * factors.vt, len(space.tracers), axis=1)
        apart = separation(columns, space.tracers)
    return Modelled(
        blocks,
        1.0,
        replace(space, grid=layout.grid, simulated=simulated),
        Crop.of(layout.grid, crop),
        weighting,
        calibrations[0].scan.samples,
        apart,
        len(factors.s),
        used,
        seen,
    )
