"""The hands-free α of `tv`: generalised cross-validation along a path of warm starts.

It is taken over the singular directions, not the rows. The model's own error lies along those
directions, so it then counts as noise, where the many rows of pure noise would hide it.
"""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.solvers.tv import toll
from mpirecon.solvers.tv.cells import Stencils
from mpirecon.solvers.tv.descent import Descent
from mpirecon.solvers.tv.operator import Operator

_ALPHAS = 100 * 0.5 ** np.arange(6, 36)
_PROBED_DIRECTIONS, _MOST_PROBES = 1000, 24
_NUDGE = 0.3  # Of the misfit: enough to average over the kinks of the solution.
_CAUTION = 1.2  # What a degree of freedom costs. At 1, noise is now and then taken for tracer.
_CAUTION_OF_PATCHES = 3.0  # Their errors, from tracer beyond the windows, are far from white.
_SPARE_ROWS = 16  # They keep a fit that follows every direction from seeming perfect.
_BETTER = 0.002  # The least fall of the log score that is worth a smaller α.
_INTERPOLATED, _ROUNDED = 2e-3, 1e-6  # A misfit under these says nothing of the image.
_STRIDES = {1: [0.4], 2: [1, 0.15]}  # By effort. Short steps let the misfit settle.
_PATIENCE = 3
_WEAK = 0.25  # Of the noise's pull. A stronger λ may still be hiding a part of the object.
_FEEBLE = 0.06  # Likewise. Under this λ, the fit is free to follow the model's own errors.
_FAR_BETTER = 0.2  # The least fall there, if those errors are all of the misfit.
_SWAMPED = 0.3  # Of the image. Under a weak λ, so much noise in it ends the path.
_AS_STEADY = 1.2  # Times the least change of the image.


def _probes(directions: int) -> Array:
    """A row of zeros for the data themselves, then random orthogonal rows with an RMS of 1."""
    count = int(np.clip(_PROBED_DIRECTIONS // directions, 1, min(directions, _MOST_PROBES)))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (directions, count))
    return np.vstack([np.zeros(directions), np.linalg.qr(signs)[0].T * np.sqrt(directions)])


def _steadiest(images: list[Array]) -> int:
    """The last place on the path at which the image changes about as little as it ever does.

    The model has errors: a calibration's noise, or tracer that a patch's window leaves out. Fitting
    them lowers the score as a real object would, but sets an image in motion that had come to rest.
    """
    sizes = np.linalg.norm(images[1:], axis=1) if len(images) > 1 else np.zeros(0)
    if not sizes.any():
        return len(images) - 1
    changes = np.linalg.norm(np.diff(images, axis=0), axis=1)
    changes = np.divide(changes, sizes, out=np.full(len(sizes), np.inf), where=sizes > 0)
    return int(np.flatnonzero(changes <= _AS_STEADY * changes.min())[-1]) + 1


def _noise_share(image: Array, nudged: Array) -> float:
    """How far a noise as large as the misfit would move the image, over its norm."""
    moved = np.sqrt(np.square(nudged - image).sum(axis=1).mean()) / _NUDGE
    return float(moved / np.linalg.norm(image)) if image.any() else 0.0


def _own_error(misfit: Array, beyond: float, rows: int) -> float:
    """The share of the misfit's energy that exceeds the noise, which the spare rows tell."""
    spare, energy = rows - len(misfit), float(np.mean(np.square(misfit)))
    return max(0.0, 1 - beyond / spare / energy) if spare > _SPARE_ROWS and energy else 0.0


def best_alpha(
    operator: Operator, stencils: Stencils, b: Array, beyond: float, rows: int, whitened: bool
) -> tuple[float, float | None]:
    """That α, and the share of its image that is noise, if that can be told.

    `beyond` is the squared norm that the directions miss of the data, which have `rows` values.
    The fit's degrees of freedom are how far it follows a random nudge to the data.
    """
    signs, spare = _probes(len(b)), min(rows - len(b), _SPARE_ROWS)
    descent, ones = Descent(operator, stencils, np.tile(b, (len(signs), 1))), np.ones(len(signs))
    floor = beyond * spare / max(1, rows - len(b))
    interpolated = max(operator.cells.splits) > 1
    floor += (_INTERPOLATED if interpolated else _ROUNDED) ** 2
    # A square matrix may fit exactly at the very end, after the score has long been rising.
    square = spare < _SPARE_ROWS and len(b) >= operator.tracers * np.prod(operator.cells.shape)
    patience = len(_ALPHAS) if square and not interpolated else _PATIENCE
    caution = _CAUTION if operator.patches == 1 else _CAUTION_OF_PATCHES
    # The nudge is white. Other noise keeps to the loud directions, and moves the image far less.
    noise_is_told = interpolated and whitened
    best, lowest, freedom, images, shares, cells = 0, np.inf, 0.0, [], [], operator.cells
    for place, alpha in enumerate(_ALPHAS):
        nudge = _NUDGE * np.sqrt(np.mean(np.square(descent.fit[0] - b))) + 1e-7
        descent.b, penalties = b + nudge * signs, alpha * operator.unit * ones
        for stride in _STRIDES[operator.effort]:
            descent.run(penalties, stride * descent.steps(penalties)[0] * ones, toll.FLAT)
        fit, nudged = descent.fit[0], descent.fit[1:]
        freedom = max(freedom, np.sum((nudged - fit) * signs[1:]) / nudge / len(nudged))
        unused = max(1 - freedom / (len(b) + spare), 0.02)
        score = np.log(np.square(fit - b).sum() + floor) - 2 * caution * np.log(unused)
        means = cells.voxel_means(cells.unpadded(descent.volumes)).reshape(len(signs), -1)
        images.append(means[0])
        shares.append(_noise_share(means[0], means[1:]))
        pull, needed = descent.noise_pull()[0], _BETTER
        weak = penalties[0] < _WEAK * pull
        if noise_is_told and weak and shares[-1] > _SWAMPED:
            break
        if noise_is_told and penalties[0] < _FEEBLE * pull:
            needed += _FAR_BETTER * _own_error(fit - b, beyond, rows)
        if score < lowest - needed:
            best, lowest = place, score
        if place - best >= patience and weak:
            break
    best = _steadiest(images[: best + 1])
    return float(_ALPHAS[best]), shares[best] if noise_is_told else None
