"""System functions less their noise: they are sparse in the cosine basis, and noise is not."""

from functools import cache

import numpy as np

from mpirecon.arrays import Array, along_axes
from mpirecon.solvers.windows import Shape

_THRESHOLD = 3.0  # In variances of the noise.
_SMOOTH = 0.35  # Squared differences of neighbours, where white noise has 1.


@cache
def _cosines(size: int) -> Array:
    orders, places = np.indices((size, size))
    basis = np.cos(np.pi * orders * (places + 0.5) / size) * np.sqrt((2 - (orders == 0)) / size)
    return np.asarray(basis, np.float32)


def to_cosines(functions: Array, shape: Shape) -> Array:
    """The orthonormal DCT of real (..., voxels)."""
    volumes = functions.reshape(-1, *shape)
    return along_axes(list(map(_cosines, shape)), volumes).reshape(functions.shape)


def from_cosines(coefficients: Array, shape: Shape) -> Array:
    volumes = coefficients.reshape(-1, *shape)
    return along_axes([_cosines(size).T for size in shape], volumes).reshape(coefficients.shape)


@cache
def fineness(shape: Shape) -> Array:
    """For each coefficient, its frequency along each axis as a share of Nyquist, (3, voxels)."""
    return np.asarray(np.indices(shape).reshape(3, -1) / np.array(shape)[:, None], np.float32)


def are_smooth(functions: Array, shape: Shape) -> bool:
    """Whether the smoothest tenth of (functions, voxels) is plainly smoother than noise."""
    volumes = functions[np.abs(functions).max(axis=1) > 0].reshape(-1, *shape).astype(complex)
    steps = [np.diff(volumes, axis=axis + 1) for axis in range(3) if shape[axis] > 1]
    if not len(volumes) or not steps:
        return False
    rough = np.mean([np.mean(np.abs(each) ** 2, axis=(1, 2, 3)) for each in steps], axis=0)
    return bool(np.quantile(rough / (2 * volumes.var(axis=(1, 2, 3)) + 1e-300), 0.1) < _SMOOTH)


def tail_variance(power: Array, shape: Shape) -> Array:
    """The noise of smooth functions, from the power (functions, voxels) of their finest quarter."""
    finest = np.argsort(-np.square(fineness(shape)).sum(axis=0))[: max(1, power.shape[1] // 4)]
    return np.asarray(np.median(power[:, finest], axis=1) / np.log(2))


def gains(power: Array, variance: Array, shape: Shape) -> Array:
    """What to multiply each coefficient by, given the power (functions, voxels) of all.

    Neighbours two places away vouch for a coefficient: next ones have the other parity, which
    a symmetric function lacks.
    """
    ratio = (power / variance[:, None]).reshape(-1, *shape)
    return _gains(ratio).reshape(power.shape)


def _gains(ratio: Array) -> Array:
    capped = np.minimum(ratio, np.float32(_CAP))
    total, count = np.zeros_like(ratio), np.zeros(ratio.shape[1:], np.float32)
    for axis in range(3):
        low, high = ((slice(None),) * axis + (each,) for each in (slice(None, -2), slice(2, None)))
        for here, there in ((low, high), (high, low)):
            total[:, *here] += capped[:, *there]
            count[here] += 1
    evidence = _OWN * ratio + (1 - _OWN) * total / np.maximum(count, 1)
    kept = 1 - (_THRESHOLD / np.maximum(evidence, np.float32(_THRESHOLD))) ** 2
    return np.asarray(kept)


_CAP, _OWN = 10.0, 0.4
