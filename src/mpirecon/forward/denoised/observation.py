"""A scan on the rows of a denoised operator."""

from dataclasses import dataclass

import numpy as np

from mpirecon.forward.denoised.model import Model, dead_channels
from mpirecon.forward.denoised.offset import column_offset
from mpirecon.forward.denoised.steadying import steadied_background
from mpirecon.io.scan import Scan
from mpirecon.noise.averaging import average
from mpirecon.noise.background import missing_background
from mpirecon.noise.screening import sound_frames
from mpirecon.noise.shared import SharedNoise
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.diagnostics import Diagnostics
from mpirecon.runtime.threads import results_of


@dataclass(frozen=True)
class Observation:
    y: Array  # Weighted, with the background off, on the model's rows.
    noise: float | None = None  # The expected norm of the noise in y.
    background: Array | None = None  # What was taken off, complex (channels, all bins).
    background_change: Array | None = None  # Since the calibration, like y.
    offset: Array | None = None  # What that shows every column to have too much.
    diagnostics: Diagnostics = ()
    shared: SharedNoise | None = None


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
    chosen, background_frames, faults = sound_frames(scan, empty, chosen)
    wanted: list[tuple[object, ...]] = [(scan, chosen, rows, divisor, model.factors)]
    if len(background_frames):
        wanted += [(source, background_frames, rows, empty_divisor if empty else divisor, None)]
    signal, *others = results_of(average, wanted)
    empty_mean = next(iter(others), None)
    found = dead_channels(scan, rows, np.count_nonzero(signal.spectra, axis=1) > 0) + faults

    background, drawn = np.zeros_like(signal.spectra), 0.0
    change = offset = lone = None
    corrected = scan.background_corrected and not scan.is_bare
    if empty_mean is not None and not corrected:
        background = empty_mean.spectra
        if model.empty_mean.any():
            change = rows.weight * (rows.pick(background) - rows.pick(model.empty_mean))
            background, drawn, lone = steadied_background(model, signal.spectra, background)
        if change is not None and empty_mean.spread is not None:
            variance = empty_mean.spread**2 / len(background_frames) / len(rows)
            offset = column_offset(model, change, variance)
    elif not scan.background_corrected:
        background = model.empty_mean
        found += (missing_background(scan.source.path, bool(background.any())),)

    # A moving object swells the spread of its frames, so that of the empty ones comes first. A
    # lone empty frame shows its noise against the calibration's mean.
    spreads = (empty_mean and empty_mean.spread, signal.spread, lone)
    spread = next((each for each in spreads if each is not None), None)
    share = 1 / len(chosen) + (
        (1 - drawn) / len(background_frames) if len(background_frames) else 0
    )
    y = rows.weight * (rows.pick(signal.spectra) - rows.pick(background))
    noise = None if spread is None else spread * float(np.sqrt(share))
    shared = (
        SharedNoise.of(rows, empty_mean.deviations) if empty_mean and not scan.is_bare else None
    )
    return Observation(y, noise, background, change, offset, found, shared)
