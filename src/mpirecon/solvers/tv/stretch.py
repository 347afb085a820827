"""Putting back in its place an image that a changed drive has stretched.

Under a drive that has grown by ε, tracer at a distance d from the field-free point's rest sounds as
it did at d / (1 + ε). So the cells' edges are moved out by that factor, and each cell shares its
iron among those that it then covers.
"""

from collections.abc import Sequence

import numpy as np

from mpirecon.runtime.arrays import Array, along_axes


def _shares(cells: int, rest: float, growth: float) -> Array:
    """(to, from). What would leave the grid stays at its border."""
    edges = np.arange(cells + 1) - cells * (0.5 + rest)
    moved = edges * (1 + growth)
    below = np.clip((edges[1:-1, None] - moved[:-1]) / np.diff(moved), 0, 1)
    return np.asarray(np.diff(below, axis=0, prepend=0, append=1), np.float32)


def unstretched(cells: Array, rest: Sequence[float], growths: Array) -> Array:
    """For (images, tracers, z, y, x), with ε as (images, 3).

    `rest` is from the middle of the grid, in units of its extent.
    """
    return np.array(
        [
            along_axes(list(map(_shares, image.shape[1:], rest, own)), image)
            if own.any()
            else image
            for image, own in zip(cells, growths, strict=True)
        ]
    )
