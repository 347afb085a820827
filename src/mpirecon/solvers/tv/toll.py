"""A price on tracer away from the object, where noise and positivity leave a haze."""

import numpy as np

from mpirecon.arrays import Array

FLAT = 0.3  # Of the first stage, for each cell's amount, where a difference costs 1.
_HIGHEST = 20.0
_FAINT = 0.07  # The share of the peak at which the toll has fallen to a quarter.


def _widened(volumes: Array) -> Array:
    """Each cell with the highest value around it."""
    for axis in (2, 3, 4):
        low, high = ((slice(None),) * axis + (each,) for each in (slice(-1), slice(1, None)))
        wider = volumes.copy()
        for here, there in ((low, high), (high, low)):
            np.maximum(wider[here], volumes[there], out=wider[here])
        volumes = wider
    return volumes


def adapted(volumes: Array) -> Array:
    """The toll of the second stage, from the first one's (batch, tracers, z, y, x).

    It spares the object and its rim. It is high around points, whose small amount a haze would
    swamp, and low around a smooth object, whose faint tails are real. Points have less of a rim:
    blurred, they would need more iron for the same signal.
    """
    space = (2, 3, 4)
    unit = volumes / np.maximum(volumes.max(axis=(1, *space), keepdims=True), np.float32(1e-30))
    slopes = sum(np.square(np.diff(unit, axis=a)).sum((1, *space), keepdims=True) for a in space)
    roughness = slopes / np.maximum(np.square(unit).sum((1, *space), keepdims=True), 1)
    spared = unit + (_widened(unit) - unit) / (1 + np.square(roughness))
    return np.asarray(_HIGHEST * roughness / np.square(1 + spared / _FAINT), np.float32)
