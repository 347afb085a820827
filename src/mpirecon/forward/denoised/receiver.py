"""How the receiver and the tracer's relaxation have changed, from the scan alone.

All channels and frequencies see one image, so the data of a sound receiver lie in the range of A.
With P = UUᵀ the projector on that range, the complex gains g = exp(Φθ) minimise

    ‖(I − P)(y / g)‖² / σ² + ‖θ‖²

by Gauss-Newton steps: variable projection (Golub and Pereyra 1973), in which the image drops out.
Each channel has one gain, and a phase that is quadratic in the frequency. All share a delay, and
a change of relaxation where the phase speaks for one. The prior on θ keeps g at 1 as far as
the scan does not tell, as for a gain that all channels share.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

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


def _channel_terms(rows: Rows, y: Array) -> Array:
    basis = by_channel(rows, _USUAL[:, None] * (rows.bin[::2] / rows.bin.max()) ** _POWERS[:, None])
    own = np.bincount(rows.channel, np.square(y).sum(axis=0))[np.unique(rows.channel)]
    basis = basis[np.repeat(own > _NEGLIGIBLE * own.sum(), len(_USUAL))]
    # A gain that all channels share changes no residual, so it is taken out of each one's own.
    basis[:: len(_USUAL)] -= basis[:: len(_USUAL)].mean(axis=0)
    return np.asarray(basis)


def matters(model: Model, logs: Array, signal: Array, error: float = 0.0) -> bool:
    """Whether the gains exp(logs) change this signal by more than the calibration's own error.

    `error` is a share of the signal by which the gains may be off besides.
    """
    column = np.linalg.norm(model.s) / np.sqrt(model.vt.shape[1])
    least = np.linalg.norm([_SLIGHT, _DENOISED * model.noise / column, error])
    return bool(np.linalg.norm(logs * signal.view(complex)) > least * np.linalg.norm(signal))


@dataclass(frozen=True)
class _Trial:
    """The scan `y` over the gains exp(θ·terms), split at the operator's range."""

    model: Model
    y: Array
    mend: Callable[[Array], Array]
    terms: Array
    theta: Array

    def _beyond(self, values: Array) -> Array:
        """(I − P)·, along the last axis."""
        flat, ut = values.reshape(-1, self.y.shape[1]), self.model.basis.ut
        return np.asarray(flat - (ut.T @ (ut @ flat.T)).T).reshape(values.shape)

    @cached_property
    def logs(self) -> Array:
        return np.asarray(self.theta @ self.terms)

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        mended = self.mend(divided(self.y, np.exp(self.logs))) / np.abs(self.y).max()
        rest = self._beyond(mended)
        return np.ascontiguousarray(mended - rest), np.ascontiguousarray(rest)

    @property
    def fit(self) -> Array:
        """Its noise is independent of the residual's, so the slopes are taken from it."""
        return self._parts[0]

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self._parts[1]))

    @property
    def deviation(self) -> float:
        """Of the noise in one row."""
        least = _ROUNDING * np.sqrt(np.mean(self.fit**2))
        return float(max(self.misfit / np.sqrt(_spare(self.model, self.y)), least))

    @cached_property
    def linearised(self) -> tuple[Array, Array]:
        """The slopes (terms, values) and the residual, both over the noise."""
        fit, rest = (each / self.deviation for each in self._parts)
        slopes = self._beyond((self.terms[:, None] * fit.view(complex)).view(float))
        return slopes.reshape(len(slopes), -1), rest.ravel()

    def settled(self) -> "_Trial":
        """After Gauss-Newton steps, until one is within θ's own uncertainty."""
        trial = self
        for _ in range(_STEPS):
            slopes, rest = trial.linearised
            curvature = slopes @ slopes.T + np.eye(len(slopes))
            change = np.linalg.solve(curvature, slopes @ rest - trial.theta)
            trial = replace(trial, theta=trial.theta + change)
            if change @ curvature @ change < 1:
                break
        return trial


def _spare(model: Model, y: Array) -> int:
    return len(y) * (len(model.rows) - len(model.s))


def _has_changed(start: _Trial) -> bool:
    """By F-tests of θ = 0 on the linearised fit, with the prior as a ridge."""
    (slopes, rest), spare = start.linearised, _spare(start.model, start.y)
    tests = [(slopes, _SIGNIFICANT)]
    tests += [(each, _SIGNIFICANT_ALONE) for each in (slopes[: -1 : len(_USUAL)], slopes[-1:])]
    for own, least in tests:
        theta = np.linalg.solve(own @ own.T + np.eye(len(own)), own @ rest)
        if np.sum((rest - theta @ own) ** 2) * (1 + least / spare) < rest @ rest:
            return True
    return False


def _with_relaxation(found: _Trial, hertz: Array) -> _Trial:
    """With its terms too, if the phase differs from any delay's and they make the scan more likely.

    Without the first condition, they would follow the calibration's own errors of size.
    """
    phase, weights = found.logs.imag, hertz * np.square(abs(found.fit.view(complex))).sum(axis=0)
    bent = phase - hertz * (weights @ phase) / (weights @ hertz)
    size = np.linalg.norm(bent * found.fit.view(complex)) / found.deviation
    if size**2 < _SIGNIFICANT_ALONE or not matters(found.model, bent, found.fit):
        return found
    lags = relaxation_terms(hertz)
    more = replace(
        found, terms=np.vstack([found.terms, lags]), theta=np.pad(found.theta, (0, len(lags)))
    )
    slopes, rest = more.linearised
    sums, places = (
        (slopes @ slopes.T, slopes @ (rest + more.theta @ slopes)),
        np.arange(len(slopes)),
    )
    without, likelihood = (evidence(*sums, places < len(e.terms))[0] for e in (found, more))
    return more.settled() if likelihood > without else found


def receiver_gains(
    model: Model, hertz: Array, y: Array, mend: Callable[[Array], Array]
) -> Array | None:
    """g for each complex component, from (patches, rows). `mend` takes the outliers out of those.

    None unless g lowers the energy outside the range significantly, and exceeds the error that
    the calibration has on its own day.
    """
    if _spare(model, y) <= 2 * len(_USUAL) * len(np.unique(model.rows.channel)) or not y.any():
        return None
    terms = np.vstack([_channel_terms(model.rows, y / np.abs(y).max()), delay_term(hertz)])
    start = _Trial(model, y, mend, terms, np.zeros(len(terms)))
    # Noise that is not quite white can pass the test, but such gains do not lower the misfit.
    if not _has_changed(start) or (found := start.settled()).misfit >= start.misfit:
        return None
    found = _with_relaxation(found, hertz)
    converged = np.abs(found.logs).max() < _LINEAR
    return np.exp(found.logs) if converged and matters(model, found.logs, found.fit) else None
