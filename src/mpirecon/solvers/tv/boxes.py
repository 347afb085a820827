"""The sum, the highest and the lowest value in a box around each cell, cut off at the border.

For a box of a few cells, shifted copies are as quick as SciPy's filters, which are slow to load.
"""

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.runtime.arrays import Array


def over_boxes(combine: np.ufunc, volumes: Array, reach: ArrayLike) -> Array:
    """A box goes `reach` cells each way, along the last three axes."""
    for axis, steps in enumerate(np.broadcast_to(reach, 3), -3):
        given, volumes = volumes.swapaxes(0, axis), volumes.copy()
        found = volumes.swapaxes(0, axis)
        for step in range(1, steps + 1):
            combine(found[step:], given[:-step], out=found[step:])
            combine(found[:-step], given[step:], out=found[:-step])
    return volumes
