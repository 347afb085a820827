"""How scanner and tracer have changed, from today's scan of the calibration sample.

That scan is one column of today's operator: y ≈ g · a(p), where a(p) are the calibration's system
functions at the sample's place p. Each channel's complex gain g is quadratic in the frequency and
in the function's spatial frequency, which rises with its mixing order. Its size is also linear
in that frequency along each axis, since a drive that has grown sharpens the image along its own.
All channels share a delay and a change of the tracer's relaxation. g and p are fitted together by
Gauss-Newton steps, under a prior that keeps g at 1 as far as the scan does not tell.

A receiver's gain depends on the frequency alone, and dividing by it undoes it exactly. So g is also
fitted with those terms only, and that fit is taken if the others change nothing that matters.

Between voxels, what a function has beyond the grid's Nyquist frequency is interpolated with the
wrong phase, which would pass for a gain that changes with the spatial frequency. On n voxels,
cosine k stands for −cosine 2n − k too, in a share that grows as (k/n)⁶. That share is fitted along
each axis. What differs between the functions counts as noise: 2·sin(π·p) times about as much as
each has near the Nyquist frequency.

With J the slopes and W the weights, the fit answers a noise e in the scan with (J·Jᵀ + I)⁻¹·J·W·e.
That gives the error of g, which goes into the iron of every image that it corrects.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from mpirecon.forward.denoised.cosines import fineness
from mpirecon.forward.denoised.model import NEAR_NYQUIST, Model
from mpirecon.forward.denoised.receiver import matters
from mpirecon.forward.drift_terms import delay_term, relaxation_terms
from mpirecon.forward.gains import by_channel
from mpirecon.forward.linalg.evidence import evidence
from mpirecon.io.scan import Scan
from mpirecon.noise.variance import robust_deviation
from mpirecon.runtime.arrays import Array

_USUAL = 0.1  # The prior's deviation of each term of log g, over the functions that hold signal.
_USUAL_BY_AXIS = 0.03  # From 0.015 to 0.1, the development images differ by 0.1 dB.
_OWN_ERROR = 0.03  # Of a function's RMS: what no smooth gain explains.
_UNEXPLAINED, _LEVEL = 0.25, 1.5  # Drift leaves under 5 %, and moves the level by up to a fifth.
_STEPS, _NARROWINGS = 8, np.geomspace(1, 1e-3, 13)
_LEAD = 2.0  # In twice the log of the likelihood: odds of about 3 to 1.
_FOLDED, _FOLDING = 0.5, 6  # The prior's deviation of that share at Nyquist, and its power of k/n.
_STEP = 1e-2  # In voxels, for the slope along p.


class Reference(NamedTuple):
    gains: Array  # For each complex component.
    is_retuning: bool  # Whether they are the receiver's alone.
    level: float  # The signal over that of the calibration's sample at that place.
    unexplained: float  # The share of the signal's norm.
    interpolation: float  # Likewise, of the error that the place between voxels brings.
    errors: Array  # Of log |g|, as independent (modes, components), for a noise of 1 in each row.

    def level_error(self, signal: Array) -> float:
        """The deviation of log |g|, averaged over the energy of a scan (patches, rows)."""
        if not (peak := np.abs(signal).max()):
            return 0.0
        energies = np.square(signal / peak).reshape(len(signal), -1, 2).sum(axis=(0, 2))
        return float(np.linalg.norm(self.errors @ energies) / energies.sum())


def _cosines(size: int, at: float, orders: Array) -> Array:
    norms = np.sqrt(np.where(orders, 2, 1) / size)
    return np.asarray(norms * np.cos(np.pi * orders * (at + 0.5) / size))


def _series(model: Model, cosines: list[list[Array]]) -> Array:
    """The complex system functions, for each set of cosines along z, y and x."""
    products = [reduce(np.kron, each) for each in cosines]
    return np.ascontiguousarray((model.basis.matrix @ np.transpose(products)).T).view(complex)


def _columns(model: Model, place: Array) -> tuple[Array, Array]:
    """The functions at a place between voxels, and their slopes by it and by the folded shares."""
    own = [_cosines(n, at, np.arange(n)) for n, at in zip(model.shape, place, strict=True)]
    moved, folded = [], []
    for axis, (n, at) in enumerate(zip(model.shape, place, strict=True)):
        k, before, after = np.arange(n), own[:axis], own[axis + 1 :]
        slope = (_cosines(n, at + _STEP, k) - own[axis]) / _STEP
        alias = _FOLDED * (k / n) ** _FOLDING * (-_cosines(n, at, 2 * n - k) - own[axis])
        moved.append([*before, slope, *after])
        folded.append([*before, alias, *after])
    columns = _series(model, [own, *moved, *folded])
    return columns[0], columns[1:]


def _terms(model: Model, hertz: Array) -> tuple[Array, Array, Array]:
    """Those of log g as (terms, components), which are a receiver's, and each function's power."""
    along = fineness(model.shape)
    orders = np.vstack([np.ones(along.shape[1]), np.linalg.norm(along, axis=0), along])
    moments = model.basis.matrix.power(2) @ orders.T
    power, *weighted = (moments[::2] + moments[1::2]).T
    axes = np.vstack([model.rows.bin[::2], weighted / np.maximum(power, 1e-300)])
    axes -= np.average(axes, axis=1, weights=np.sqrt(power), keepdims=True)
    spreads = np.sqrt(np.average(axes**2, axis=1, weights=np.sqrt(power), keepdims=True))
    f, q, *own = axes / np.where(spreads > 0, spreads, 1)

    def of_each_channel(real: list[Array]) -> Array:
        return by_channel(model.rows, _USUAL * np.vstack([real, 1j * np.array(real)]))

    receiver = np.vstack([of_each_channel([f**0, f, f * f / 4]), delay_term(hertz)])
    by_order = of_each_channel([q, f * q / 4, q * q / 4])
    by_axis = by_channel(model.rows, _USUAL_BY_AXIS * np.array(own))
    terms = np.vstack([receiver, by_order, by_axis, relaxation_terms(hertz)])
    return terms, np.arange(len(terms)) < len(receiver), power / along.shape[1]


def _aliased(model: Model) -> Array:
    """Each function's mean power near the Nyquist frequency of z, y and x, as (components, 3)."""
    powers = model.basis.matrix.power(2) @ (fineness(model.shape).T > NEAR_NYQUIST)
    return np.asarray((powers[::2] + powers[1::2]) / np.prod(model.shape))


def _most_evident(curvature: Array, scores: Array, used: Array) -> Array:
    """θ of the `used` terms, under the narrowing of its prior that the scan makes most likely.

    On a day without drift, θ then vanishes. Noise must not undo that, so the narrowest has a lead.
    """
    others = np.ones(len(scores) - len(used))
    priors = (np.hstack([each * used, others]) for each in _NARROWINGS)
    likelihoods, found = zip(*(evidence(curvature, scores, d) for d in priors), strict=True)
    best = np.argmax(likelihoods + _LEAD * (_NARROWINGS.min() == _NARROWINGS))
    return np.asarray(found[best][: len(used)])


def fit_reference(model: Model, hertz: Array, y: Array) -> Reference:
    """`y` is the weighted scan of one sample, on the model's rows."""
    basis, of_receiver, power = _terms(model, hertz)
    data = np.ascontiguousarray(y).view(complex)
    along, aliased = model.s[:, None] * model.vt, _aliased(model)
    likeness = (model.basis.ut @ y) @ along / np.maximum(np.linalg.norm(along, axis=0), 1e-30)
    place = np.array(np.unravel_index(likeness.argmax(), model.shape), float)
    theta = np.zeros(terms := len(basis))
    for _ in range(_STEPS):
        (column, others), gains = _columns(model, place), np.exp(theta @ basis)
        rest = data - (fit := column * gains)
        noise = 2 * robust_deviation(rest.view(float)) ** 2
        between = aliased @ np.square(2 * np.sin(np.pi * place))
        weights = np.sqrt(2 / (noise + _OWN_ERROR**2 * power + between))
        slopes = (np.vstack([basis * fit, others * gains]) * weights).view(float)
        curvature, prior = slopes @ slopes.T, np.eye(len(slopes))
        scores = slopes @ ((rest * weights).view(float) + theta @ slopes[:terms])
        solved = np.linalg.solve(curvature + prior, scores)
        turn, move = solved[:terms] - theta, solved[terms : terms + 3]
        damping = max(1, 2 * np.abs(move).max(), np.abs(turn @ basis).max())
        theta, place = theta + turn / damping, place + move / damping
    excess = max(np.sum(np.abs(rest) ** 2) - noise * len(rest), 0)
    level = np.linalg.norm(fit) / np.linalg.norm(column)
    unexplained, interpolation = (np.sqrt([excess, between.sum()]) / np.linalg.norm(data)).tolist()
    logs, retuned = (
        _most_evident(curvature, scores, used) @ basis for used in (np.ones(terms), of_receiver)
    )
    # With no allowance for the interpolation: a change that it may hide is not ruled out.
    is_retuning = not matters(model, logs - retuned, y)
    response = np.linalg.solve(curvature + prior, slopes * weights.repeat(2))
    errors = np.linalg.qr(response[:terms].T, "r") @ basis.real
    gains = np.exp(retuned if is_retuning else logs)
    return Reference(gains, is_retuning, float(level), unexplained, interpolation, errors)


def checked_reference(model: Model, scan: Scan, y: Array) -> Reference | None:
    """The fit, if its gains matter. A scan that is not of the sample is refused."""
    advice = "As reference_scan, give a scan of the calibration sample alone, inside the grid."
    hertz = scan.frequencies(model.rows.bin[::2])
    found = fit_reference(model, hertz, y) if y.any() else None
    if found is None or found.unexplained > _UNEXPLAINED:
        raise scan.source.refuse(
            f"does not look like the calibration sample at any place. {advice}"
        )
    if not 1 / _LEVEL < found.level < _LEVEL:
        raise scan.source.refuse(
            f"has {found.level:.2g} times the signal of the calibration sample. {advice} Fill it "
            "with as much iron as it held then."
        )
    return found if matters(model, np.log(found.gains), y, found.interpolation) else None
