"""What is wrong with a scan, by the fit of an image. Only the first cause that applies is named."""

import numpy as np

from mpirecon.analysis.diagnostics.faintness import faintness, no_signal
from mpirecon.choice.cross_validation import Validated
from mpirecon.forward.problem import Change, Problem
from mpirecon.noise.screening import is_clipped
from mpirecon.noise.shared import MODEL_ERROR
from mpirecon.solvers.tv.mismatch import drift

_NOISE_ROOM = 1.1  # The noise's norm is itself an estimate.
_MOVED = 0.01  # Of the signal. A drive that is 2 % off shows as gains that are 1.5 % off.
# What good development days show between the θ of two axes: so much, and so many times one row's
# error over the signal.
_UNEQUAL, _UNEQUAL_BY_NOISE = 0.1, 30.0
_NOISY_REFERENCE = 0.01  # Twice this, on a noisy scanner's own 3 %, puts a total 5 % off.
_PILED_UP = 1.25  # The border's peak over that of the inside.
_RANGE = 100  # At a contrast of 300 a faint sample can vanish, and at 1000 be half as high again.
_HOT = 10  # In calibration samples. Under it, that level is too low to be of interest.
_MODEL_LIMITED = 30  # The misfit over the noise, from which the operator's error sets that range.


def _advice(problem: Problem) -> str:
    if problem.referenced:
        return "The reference scan has not settled that: calibrate again."
    if problem.reference_shows is Change.UNSEEN:
        return (
            "The reference_scan shows no change beyond its own error: record a longer one at a "
            "calibrated position, or calibrate again."
        )
    return "Record today's scan of the calibration sample, and give it as reference_scan."


def _excess(problem: Problem, fit: Validated) -> float:
    """The misfit over the signal, if it exceeds what is expected of a good day; else 0.

    That is δ² + (σ·‖x‖)² + (β·Σx)² + (ε·‖y‖)², for the noise δ of the scan, σ of a column and β of
    the calibration's background, and the relative error ε of the grid and the prior. After a
    reference scan, ε also has the drift that the weights allow for. For patches, which sense more
    than their windows hold, it is unknown.
    """
    block, *_ = problem.blocks
    if problem.delta is None or not block.column_noise or block.sampling is None:
        return 0.0
    size, noise = float(np.linalg.norm(problem.y)), _NOISE_ROOM * problem.delta
    errors = [
        noise,
        block.column_noise * np.linalg.norm(fit.image),
        block.background_noise * fit.image.sum(),
    ]
    shares = [
        MODEL_ERROR,
        block.sampling.aliasing,
        problem.referenced * drift(problem.inexact_correction),
    ]
    expected = np.linalg.norm([*errors, size * np.linalg.norm(shares)])
    if len(problem.y) > len(block.rows) or fit.residual <= expected:
        return 0.0
    return float(np.sqrt(fit.residual**2 - noise**2)) / size


def _mismatch(problem: Problem, fit: Validated) -> str:
    if not (share := _excess(problem, fit)):
        return ""
    left = f"{100 * share:.1f} % of the signal is left over, well above the noise"
    volumes = fit.image.reshape(-1, *problem.space.grid.shape)
    inside = volumes[:, *(slice(1, -1) if n > 2 else slice(None) for n in volumes.shape[1:])]
    if volumes.max() > _PILED_UP * inside.max():
        return (
            f"{left}, and tracer piles up on the border: some probably lies outside the calibrated "
            "grid. The total iron is wrong. Move the object, or use a larger calibration."
        )
    return (
        f"{left}: the scanner or the tracer has moved since the calibration, or tracer lies "
        f"outside the grid. The image and its iron are uncertain. {_advice(problem)}"
    )


def _moved(problem: Problem) -> str:
    """A changed drive or tracer looks like a retuned receiver. The image takes up the rest."""
    if problem.referenced or (size := abs(problem.correction)) < _MOVED:
        return ""
    return (
        f"the channels' gains and phases have moved by {100 * size:.1f} % since the calibration, "
        "and are corrected. If that is due to the drive or the tracer, and not to the receiver, "
        f"the iron can still be 10 % off. {_advice(problem)}"
    )


def _drive_drifted(problem: Problem, fit: Validated) -> str:
    if problem.referenced or not fit.drive_change:
        return ""
    per_row = fit.residual / np.linalg.norm(problem.y) / np.sqrt(len(problem.y))
    return (
        "the resolution along one axis has changed against that along another since the "
        "calibration, so a drive field has probably drifted. That is corrected, but the iron can "
        f"still be 10 % off. {_advice(problem)}"
    ) * bool(fit.drive_change > np.hypot(_UNEQUAL, _UNEQUAL_BY_NOISE * per_row))


def _noisy_reference(problem: Problem) -> str:
    if (error := problem.reference_error) <= _NOISY_REFERENCE:
        return ""
    return (
        f"the reference_scan is so noisy that it may put all iron {200 * error:.0f} % off, beyond "
        "the scan's own error. Record it for a minute or more."
    )


def _dynamic_range(problem: Problem, fit: Validated) -> str:
    if not problem.delta or fit.residual < _MODEL_LIMITED * problem.delta:
        return ""
    peak = problem.space.concentration(fit.image[None]).max()
    return (
        f"the signal is so strong that the calibration's accuracy limits the image, not the noise. "
        f"Do not trust anything under {peak / _RANGE:.2g} {problem.space.unit}, 1/{_RANGE} of its "
        "peak. Scan a faint sample apart from a strong one."
    ) * bool(fit.image.max() > _HOT)


def cause(problem: Problem, fit: Validated | None) -> str:
    """A diagnostic, or nothing. `fit` is the hands-free one, of a method that has it."""
    if found := no_signal(problem):
        return found
    if fit is None or is_clipped(problem.diagnostics):  # Clipping explains any misfit.
        return ""
    faint = faintness(problem, fit.residual, fit.noise_share)
    moved = _moved(problem) or _drive_drifted(problem, fit) or _noisy_reference(problem)
    return _mismatch(problem, fit) or faint or moved or _dynamic_range(problem, fit)
