"""What is wrong with a scan, by the fit of an image. Only the first cause that applies is named."""

import numpy as np

from mpirecon.analysis.diagnostics.explained import ABOVE_NOISE, is_above_noise
from mpirecon.choice.cross_validation import Validated
from mpirecon.forward.denoised.cosines import fineness
from mpirecon.forward.margin import WideWindows
from mpirecon.forward.problem import Block, Problem
from mpirecon.parameters import MODEL_ERROR
from mpirecon.runtime.diagnostics import Diagnostic, has_code

_SHUFFLES = 100  # So one empty scan in a hundred passes for a faint one.
# Of the signal. From a third on, the total or a tumour was over 10 % off in most development cases.
# A body that runs past the grid gives under 2 %.
_OUTSIDE = 0.25
_NEAR_NYQUIST = 0.85  # Of the grid's highest spatial frequency: its last one to three planes.
_NOISE_ROOM = 1.1  # The noise's norm is itself an estimate.
# One row's error over the signal. Beyond it, the total was over 5 % off in most development cases.
_FAINT = 0.015
_NOISY = 0.2  # Of the image. Beyond this, development images were at least 29 % off.
_HOT = 10  # In calibration samples. `MODEL_ERROR` of a lower peak is too little to be of interest.

_MORE_FRAMES = "Average more frames."
_NO_SIGNAL = Diagnostic(
    "no-signal",
    f"no signal stands out from the noise, so the image shows nothing real. {_MORE_FRAMES}",
)


def has_signal(problem: Problem) -> bool:
    """Whether the signal of any voxel is found in the data, or the noise is too unknown to tell.

    With each row over its noise, aᵀy / ‖a‖ is a matched filter for the column a. The best
    is held against those of the data with shuffled signs, which leave noise as it is.
    """
    y, variance = problem.y, problem.variance
    if variance is None or not y.any() or is_above_noise(problem, y):
        return True
    variance = np.maximum(variance + np.median(variance), 1e-300)  # Few frames tell it poorly.
    reach = ABOVE_NOISE * np.sqrt(variance)  # What lies beyond may be signal.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SHUFFLES, len(y)))
    weighted = np.vstack([y, signs * np.clip(y, -reach, reach)]) / variance
    matched, *shuffled = problem.without_margin().operand.adjoint(weighted / np.abs(weighted).max())
    std = np.sqrt(np.mean(np.square(shuffled, dtype=float), axis=0))
    std[std == 0] = np.inf
    return bool((matched / std).max() > (shuffled / std).max())


def _calibration_error(problem: Problem, fit: Validated) -> float:
    """The norm of what the calibration's noise adds to the signal: √Σ((σ·‖x‖)² + (β·1ᵀx)²).

    The sum runs over the patches, and x is what a patch sees of the image. σ is the noise of a
    column, and β that of the background, which all columns share.
    """
    volumes = problem.margin.padded(fit.image.reshape(-1, *problem.space.grid.shape))
    errors = []
    for block in problem.blocks:
        x = block.share.windows.gather(volumes).reshape(len(block.y), -1)
        errors.append(block.column_noise * np.linalg.norm(x))
        errors.append(block.background_noise * np.linalg.norm(x.sum(axis=1)))
    return float(np.linalg.norm(errors))


def _aliasing(block: Block) -> float:
    """The share of the functions' norm near the grid's Nyquist frequency. As much may lie past it.

    No image then fits a point between the voxels any better.
    """
    windows = block.share.windows
    assert block.sampling and isinstance(windows, WideWindows)
    powers = block.sampling.basis.matrix.power(2).sum(axis=0).reshape(-1, *windows.window)
    powers = windows.own.inside(powers).sum(axis=0)
    is_fine = fineness(powers.shape).max(axis=0) > _NEAR_NYQUIST
    return float(np.sqrt(powers.ravel() @ is_fine / powers.sum()))


def _model_error(problem: Problem, fit: Validated) -> float:
    """What the grid, the prior and the extended system functions leave of the signal's norm."""
    aliasing = max(map(_aliasing, problem.blocks))
    return float(np.linalg.norm([MODEL_ERROR, aliasing, problem.margin_error * fit.outside]))


def _against_drift(problem: Problem) -> str:
    if problem.referenced:
        return "The reference scan has not settled that: calibrate again."
    return "Record today's scan of the calibration sample, and give it as reference_scan."


def _outside(problem: Problem, fit: Validated) -> Diagnostic | None:
    # The margin also fits noise, but no more than there is.
    noise = np.hypot(problem.delta or 0, _calibration_error(problem, fit))
    if fit.outside <= _OUTSIDE or fit.outside * np.linalg.norm(problem.y) < noise:
        return None
    percent = min(100 * fit.outside, 100)
    text = (
        f"{percent:.0f} % of the signal comes from tracer outside the grid. It is allowed for, but "
        "the image is less exact, and its iron can be 10 % off or more. A calibration that covers "
        "that tracer mends this scan. For the next one, move the object or add a patch."
    )
    return Diagnostic("outside-grid", text, percent)


def _mismatch(problem: Problem, fit: Validated) -> Diagnostic | None:
    """The test of the fit. The whitening has taken the drift that is left open out of the misfit.

    What remains is expected to be the scan's noise, the calibration's, and the model's error.
    """
    if problem.delta is None or not all(block.column_noise for block in problem.blocks):
        return None
    size, noise = np.linalg.norm(problem.y), _NOISE_ROOM * problem.delta
    errors = noise, _calibration_error(problem, fit), size * _model_error(problem, fit)
    if fit.residual <= np.linalg.norm(errors):
        return None
    percent = 100 * np.sqrt(fit.residual**2 - noise**2) / size
    left = f"{percent:.1f} % of the signal is left over beyond the noise, so the iron is uncertain"
    if problem.patch_count > 1:
        text = (
            f"{left}: the patches are misplaced, or the scanner has changed. Check "
            f"offset_field_sign or positions_mm. {_against_drift(problem)}"
        )
        return Diagnostic("patch-mismatch", text, percent)
    text = (
        f"{left}: the scanner or the tracer has changed since the calibration. "
        f"{_against_drift(problem)} If part of the tracer is bound, add a calibration of that."
    )
    return Diagnostic("mismatch", text, percent)


def _drift(problem: Problem, fit: Validated) -> Diagnostic | None:
    """A scan cannot tell a changed drive or tracer from a retuned receiver, nor its own level."""
    if problem.referenced:
        percent = 200 * problem.level_error  # Two standard deviations.
        text = (
            f"the reference_scan is so noisy that it may put all iron {percent:.0f} % off, beyond "
            "the scan's own error. Record it for a minute or more."
        )
        is_noisy = problem.level_error > MODEL_ERROR
        return Diagnostic("noisy-reference", text, percent) if is_noisy else None
    if problem.correction <= _model_error(problem, fit):
        return None
    percent = 100 * problem.correction
    text = (
        f"the channels' gains and phases have moved by {percent:.1f} % since the calibration, "
        f"and are corrected. The iron can still be 10 % off. {_against_drift(problem)}"
    )
    return Diagnostic("gains-corrected", text, percent)


def _noise(problem: Problem, fit: Validated) -> Diagnostic | None:
    """Whether noise leaves the iron in doubt. Its largest source is named.

    Even an object of known shape has its amount fixed only to one row's error over the norm of its
    signal. That error is the misfit, or the expected noise where some of it has been fitted.
    """
    of_scan, of_calibration = problem.delta or 0.0, _calibration_error(problem, fit)
    signal = np.sqrt(max(problem.y @ problem.y - fit.residual**2, 0))
    noise = np.hypot(of_scan, of_calibration)
    row_error = max(fit.residual, noise) / np.sqrt(len(problem.y))
    if signal < ABOVE_NOISE * max(fit.residual, of_scan) / np.sqrt(len(problem.y)):
        return _NO_SIGNAL
    if row_error > _FAINT * signal:
        code, percent = "faint", 100 * row_error / signal
        text = (
            f"noise leaves the total iron uncertain by {percent:.0f} %, and often by several times "
            "that. Weak parts may be missing."
        )
    elif (percent := 100 * (fit.noise_share or 0)) > 100 * _NOISY:
        code = "noisy-image"
        text = f"noise is about {percent:.0f} % of the image, so details and iron are uncertain."
    else:
        return None
    advice = _MORE_FRAMES
    if of_scan and fit.residual > ABOVE_NOISE * noise:
        code, advice = "mismatch", "It is the model's error, so use a finer or newer calibration."
    elif of_calibration > of_scan:
        code, advice = "noisy-calibration", "Most is the calibration's: use one with more averages."
    return Diagnostic(code, f"{text} {advice}", percent)


def _dynamic_range(problem: Problem, fit: Validated) -> Diagnostic | None:
    if not problem.delta or fit.residual < ABOVE_NOISE * problem.delta or fit.image.max() <= _HOT:
        return None
    level = MODEL_ERROR * problem.space.concentration(fit.image[None]).max()
    text = (
        "the signal is so strong that the calibration's accuracy limits the image, not the noise. "
        f"Do not trust anything under {level:.2g} {problem.space.unit}, {100 * MODEL_ERROR:g} % of "
        "its peak. Scan a faint sample apart from a strong one."
    )
    return Diagnostic("dynamic-range", text, level)


def cause(problem: Problem, fit: Validated | None) -> Diagnostic | None:
    """The first thing that is wrong with a scan, if anything is. Each can bring on the later ones.

    Args:
        problem: Before any reduction.
        fit: The hands-free fit, of a method that has one.
    """
    if not has_signal(problem):
        return _NO_SIGNAL
    if fit is None or has_code(problem.diagnostics, "clipped"):  # Clipping explains any misfit.
        return None
    if not (fit.image.any() or fit.outside):  # A blank image's misfit is no fault of the model.
        return _NO_SIGNAL
    tests = _outside, _mismatch, _drift, _noise, _dynamic_range
    return next(filter(None, (test(problem, fit) for test in tests)), None)
