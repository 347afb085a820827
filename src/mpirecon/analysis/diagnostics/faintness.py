"""Whether a scan is too faint for its image to be taken as a measurement of iron."""

import numpy as np

from mpirecon.analysis.diagnostics.explained import is_above_noise
from mpirecon.forward.problem import Problem

_UNCERTAIN = 0.015  # Beyond this, the total iron was off by over 5 % in most development cases.
_LOST = 0.5
_SHUFFLES = 100  # So one empty scan in a hundred passes for a faint one.
_NOISE_REACH = 2.0  # In deviations of twice the variance. What lies beyond may be signal.
_ADVICE = "Average more frames, or use a calibration with less noise."
_NO_SIGNAL = f"no signal stands out from the noise, so the image shows nothing real. {_ADVICE}"
_NOISY = 0.2  # Of the image. Beyond this, development images were at least 29 % off.


def no_signal(problem: Problem) -> str:
    """A diagnostic, if no voxel's signal is found in the data.

    With each row over its noise, aᵀy / ‖a‖ is a matched filter for the column a. The best
    is held against those of the data with shuffled signs, which leave noise as it is.
    """
    y, variance = problem.y, problem.variance
    if variance is None or not y.any() or is_above_noise(problem, y):
        return ""
    steadied = np.maximum(variance + np.median(variance), 1e-300)  # Few frames tell it poorly.
    noise = np.clip(y, -_NOISE_REACH * np.sqrt(steadied), _NOISE_REACH * np.sqrt(steadied))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SHUFFLES, len(y)))
    weighted = np.vstack([y, signs * noise]) / steadied
    found, *shuffled = problem.operand.adjoint(weighted / np.abs(weighted).max())
    deviations = np.sqrt(np.mean(np.square(shuffled, dtype=float), axis=0))
    deviations[deviations == 0] = np.inf
    if (found / deviations).max() > (shuffled / deviations).max():
        return ""
    return _NO_SIGNAL


def faintness(problem: Problem, residual: float, noise_share: float | None) -> str:
    """A warning, or nothing, for the image that a method chose and that leaves this residual.

    Even an object of known shape has its amount fixed only to one row's error over the norm of
    its signal. The residual holds the calibration's errors too, but not the noise that was fitted.
    """
    size, error = float(np.linalg.norm(problem.y)), max(residual, problem.delta or 0.0)
    if not size:
        return ""
    signal = np.sqrt(max(size**2 - residual**2, 0))
    per_row = error / np.sqrt(len(problem.y))
    if per_row > _LOST * signal:
        return _NO_SIGNAL
    if per_row > _UNCERTAIN * signal:
        return (
            f"the signal is faint. The total iron is uncertain by {100 * per_row / signal:.0f} % "
            f"at the least, and often by several times that. Weak parts may be missing. {_ADVICE}"
        )
    if noise_share is not None and noise_share > _NOISY:
        return (
            f"the noise in the image is about {100 * noise_share:.0f} % of it, so its details and "
            f"its total iron are uncertain. {_ADVICE}"
        )
    return ""
