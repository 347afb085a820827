"""How the receiver and the tracer's relaxation have changed, from the scan alone.

All channels and frequencies see one image, so the data of a sound receiver lie in the range of A.
With P = UUᵀ the projector on that range, the complex gains g = exp(Φθ) minimise

    ‖(I − P)(y / g)‖² / σ² + ‖θ‖²

by Gauss-Newton steps: variable projection (Golub and Pereyra 1973), in which the image drops out.
Each channel has one gain, and a phase that is quadratic in the frequency. All share a delay, and
a change of relaxation where that makes the scan more likely. The prior on θ keeps g at 1 as far as
the scan does not tell, as for a gain that all channels share.
"""

from collections.abc import Callable

import numpy as np

from mpirecon.acquisition.rows import Rows
from mpirecon.forward.denoised.model import Model
from mpirecon.forward.drift_terms import delay_term, relaxation_terms
from mpirecon.forward.gains import by_channel, divided
from mpirecon.forward.linalg.evidence import evidence
from mpirecon.runtime.arrays import Array

# The deviations of the prior: of a gain, and in radians, which is 25 ns at 625 kHz.
_USUAL = np.array([0.05, 0.1j, 0.1j, 0.1j])
_POWERS = np.array([0, 0, 1, 2])
_STEPS, _ROUNDING = 12, 1e-6
_NEGLIGIBLE = 1e-3  # Of the energy. Such a channel's gain is noise, and would shift the others'.
# Variances that g must take out, or else its gains or its delay alone. Its dozen terms take about
# 60 at most from the development cases' noise, and those are one or two terms at four deviations.
_SIGNIFICANT, _SIGNIFICANT_ALONE = 80.0, 16.0
_SLIGHT = 0.005  # Of the signal. Smaller corrections gained as often as they lost, by up to 2 dB.
_DENOISED = 0.05  # Of the calibration's noise. Denoising leaves errors of gain of up to 0.03 of it.
_LINEAR = 0.5  # Of |log g|. Beyond it the steps do not converge, and the cause is another.


def _is_significant(slopes: Array, rest: Array, variance: float, share: float) -> bool:
    """An F-test of θ = 0 on the linearised fit, with the prior as a ridge."""
    theta = np.linalg.solve(slopes @ slopes.T + variance * np.eye(len(slopes)), slopes @ rest)
    return bool(np.sum((rest - theta @ slopes) ** 2) * (1 + share) < rest @ rest)


def _terms_to_fit(slopes: Array, rest: Array, variance: float, spare: int, own: int) -> int:
    """How many of the terms: the channels' `own`, the delay, and those of relaxation. Or none."""
    fit = slopes @ slopes.T / variance, slopes @ rest / variance
    counts = own + 1, len(slopes)
    count = max(counts, key=lambda each: evidence(*fit, np.arange(len(slopes)) < each)[0])
    tests = [(slopes[:count], _SIGNIFICANT)]
    tests += [(each, _SIGNIFICANT_ALONE) for each in (slopes[: own : len(_USUAL)], slopes[[own]])]
    return count * any(_is_significant(e, rest, variance, least / spare) for e, least in tests)


def _channel_terms(rows: Rows, y: Array) -> Array:
    basis = by_channel(rows, _USUAL[:, None] * (rows.bin[::2] / rows.bin.max()) ** _POWERS[:, None])
    own = np.bincount(rows.channel, np.square(y).sum(axis=0))[np.unique(rows.channel)]
    basis = basis[np.repeat(own > _NEGLIGIBLE * own.sum(), len(_USUAL))]
    # A gain that all channels share changes no residual, so it is taken out of each one's own.
    basis[:: len(_USUAL)] -= basis[:: len(_USUAL)].mean(axis=0)
    return np.asarray(basis)


def matters(model: Model, logs: Array, signal: Array) -> bool:
    """Whether the gains exp(logs) change this signal by more than the calibration's own error."""
    column = np.linalg.norm(model.s) / np.sqrt(model.vt.shape[1])
    least = np.hypot(_SLIGHT, _DENOISED * model.noise / column)
    return bool(np.linalg.norm(logs * signal.view(complex)) > least * np.linalg.norm(signal))


def receiver_gains(
    model: Model, hertz: Array, y: Array, mend: Callable[[Array], Array]
) -> Array | None:
    """g for each complex component, from (patches, rows). `mend` takes the outliers out of those.

    None unless g lowers the energy outside the range significantly, and exceeds the error that
    the calibration has on its own day.
    """
    ut, rows = model.basis.ut, model.rows
    spare = len(y) * (len(rows) - ut.shape[0])
    if spare <= 2 * len(_USUAL) * len(np.unique(rows.channel)) or not y.any():
        return None
    own = _channel_terms(rows, y / (peak := np.abs(y).max()))
    basis = np.vstack([own, delay_term(hertz), relaxation_terms(hertz)])

    def beyond(values: Array) -> Array:
        """(I − P)·, along the last axis."""
        flat = values.reshape(-1, len(rows))
        return np.asarray(flat - (ut.T @ (ut @ flat.T)).T).reshape(values.shape)

    y, mended, theta = y / peak, mend(y) / peak, np.zeros(len(basis))
    rest = beyond(mended)
    before = np.sum(rest**2)
    for step in range(_STEPS):
        fit = np.ascontiguousarray(mended - rest)  # Its noise is independent of the residual's.
        slopes = beyond((basis[:, None] * fit.view(complex)).view(float)).reshape(len(basis), -1)
        variance = max(np.sum(rest**2) / spare, _ROUNDING**2 * np.mean(y**2))
        if not step:
            if not (count := _terms_to_fit(slopes, rest.ravel(), variance, spare, len(own))):
                return None
            basis, slopes, theta = basis[:count], slopes[:count], theta[:count]
        curvature = slopes @ slopes.T + variance * np.eye(len(basis))
        change = np.linalg.solve(curvature, slopes @ rest.ravel() - variance * theta)
        theta += change
        rest = beyond(mended := mend(divided(y, np.exp(theta @ basis))))
        if change @ curvature @ change < variance:  # Within θ's own uncertainty.
            break
    gains = np.exp(logs := theta @ basis)
    left = np.linalg.norm(gains * np.ascontiguousarray(rest).view(complex))  # As it was measured.
    converged = left**2 < before and np.abs(logs).max() < _LINEAR
    return np.asarray(gains) if converged and matters(model, logs, fit) else None
