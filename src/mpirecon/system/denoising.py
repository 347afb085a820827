"""System functions less their noise: they are sparse in the cosine basis, and noise is not."""

from functools import cache
from typing import Any

import numpy as np

from mpirecon.arrays import Array, along_axes
from mpirecon.solvers.windows import Shape

_THRESHOLD = 3.0  # In variances of the noise.
_SURE_LEVEL = 6.0  # The same for the level. A false one counts for each sample's worth of tracer.
_OWN = 0.4  # A coefficient's own share of the evidence for it. The rest is its neighbours'.
_VOUCHED = 10.0  # The most that one neighbour counts for, in variances of the noise.
_LEVEL = 1.0  # The power that a function's level is expected to have, over its neighbours'.
_NEGLIGIBLE = 1e-8  # Of a function's mean power.
_ORDERLY = 0.05  # The mean squared correlation of neighbours.
_JUDGED = 8  # Functions by which smoothness is judged.
_SMOOTH = 0.35  # Squared differences of neighbours, where white noise has 1.


@cache
def cosines(size: int) -> Array:
    orders, places = np.indices((size, size))
    basis = np.cos(np.pi * orders * (places + 0.5) / size) * np.sqrt((2 - (orders == 0)) / size)
    return np.asarray(basis, np.float32)


def _transformed(matrices: list[Array], volumes: Array) -> Array:
    return along_axes(matrices, volumes) if len(volumes) else volumes


def to_cosines(functions: Array, shape: Shape) -> Array:
    """The orthonormal DCT of real (..., voxels)."""
    volumes = functions.reshape(-1, *shape)
    return _transformed(list(map(cosines, shape)), volumes).reshape(functions.shape)


def from_cosines(coefficients: Array, shape: Shape) -> Array:
    volumes = coefficients.reshape(-1, *shape)
    return _transformed([cosines(size).T for size in shape], volumes).reshape(coefficients.shape)


@cache
def fineness(shape: Shape) -> Array:
    """For each coefficient, its frequency along each axis as a share of Nyquist, (3, voxels)."""
    return np.asarray(np.indices(shape).reshape(3, -1) / np.array(shape)[:, None], np.float32)


def are_smooth(functions: Array, shape: Shape) -> bool:
    """Whether the strongest of (functions, voxels) are plainly smoother than noise."""
    spreads = functions.astype(complex).var(axis=1)
    strongest = np.argsort(-spreads)[: min(_JUDGED, np.count_nonzero(spreads))]
    volumes = (functions[strongest] / np.sqrt(spreads[strongest, None])).reshape(-1, *shape)
    steps = [np.diff(volumes, axis=axis + 1) for axis in range(3)]
    rough = [np.mean(np.abs(each) ** 2) / 2 for each in steps if each.size]
    return bool(rough and np.mean(rough) < _SMOOTH)


def orderly_axes(matrix: Any, shape: Shape) -> list[bool]:
    """Along which axes a voxel says something of the next, for CSR rows of coefficients.

    Only there can the functions be interpolated. In a random matrix it says nothing.
    """
    turns = np.cos(np.pi * (fineness(shape) + 0.5 / np.array(shape)[:, None]))
    voxels = turns.shape[1]
    probes = np.vstack([np.ones(voxels), turns])
    probes[:, 0] = 0  # A level that all voxels share is no order.
    probes = np.tile(probes, matrix.shape[1] // voxels)
    moments = matrix.power(2) @ probes.T.astype(np.float32)
    energies, lagged = np.split(moments.astype(float), [1], axis=1)
    squares = (lagged**2 / np.maximum(energies, 1e-300)).sum(axis=0) / (energies.sum() or 1.0)
    return [bool(each > _ORDERLY + 2 / voxels) for each in squares]


def tail_variance(planes: Array, shape: Shape) -> Array:
    """The noise of smooth functions (functions, 2, voxels), from their finest quarter."""
    finest = np.argsort(-np.square(fineness(shape)).sum(axis=0))[: planes.shape[2] // 4]
    return np.asarray(np.median(np.square(planes[..., finest]).sum(axis=1), axis=1) / np.log(2))


@cache
def _neighbours(shape: Shape) -> Array:
    before = (np.indices(shape) >= 2).sum(axis=0)
    inside = before + np.flip(before)
    return np.asarray(np.maximum(inside, 1), np.float32)


def _around(volumes: Array) -> Array:
    """The mean of the coefficients two places away. The next ones have the other parity."""
    (depth, height, width), count = volumes.shape[1:], _neighbours(volumes.shape[1:])
    total = np.zeros(volumes.shape, volumes.dtype)
    for length, step in ((depth, height * width), (height, width)):
        ours, theirs = (each.reshape(-1, length * step) for each in (total, volumes))
        ours[:, : -2 * step] += theirs[:, 2 * step :]
        ours[:, 2 * step :] += theirs[:, : -2 * step]
    band = np.eye(width, k=2, dtype=volumes.dtype)  # Short lines are quicker as a product.
    total += (volumes.reshape(-1, width) @ (band + band.T)).reshape(total.shape)
    total /= count
    return total


def shrink(
    planes: Array, variance: Array, level_variance: float, shape: Shape, drift: Array, along: Array
) -> Array:
    """Shrink the coefficients (functions, 2, voxels) of functions with an RMS of 1, in place.

    A coefficient stays as far as it and its neighbours stand above the noise. The first, a
    function's level, has `level_variance` times that noise; its gains are returned. Where
    the share `drift` of interpolated empty frames was taken off, their noise is `along` times it.
    """
    ratio = np.square(planes[:, 0]) + np.square(planes[:, 1])
    ratio /= np.maximum(variance, _NEGLIGIBLE).astype(np.float32)[:, None]
    if (at := drift > 0).any():
        ratio[at, 1:] /= 1 + np.square(drift[at, None]) * along[1:]
    volumes = ratio.reshape(-1, *shape)
    around = _around(np.minimum(volumes, np.float32(_VOUCHED))).reshape(ratio.shape)
    evidence = np.maximum(_OWN * ratio + (1 - _OWN) * around, np.float32(_THRESHOLD))
    gains = 1 - np.square(_THRESHOLD / evidence)

    expected = _LEVEL * np.maximum(_around(volumes[:, :3, :3, :3])[:, 0, 0, 0] - 2, 0)
    expected = np.maximum(expected, ratio[:, 0] - _SURE_LEVEL * level_variance)
    gains[:, 0] = expected / (expected + level_variance)
    planes *= gains[:, None]
    return np.asarray(gains[:, 0])
