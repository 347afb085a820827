"""The planes of unknowns around the calibrated grid, for tracer that lies outside it.

They lie further apart the further out they are, since the system functions grow smooth there. The
grid with them is the wide grid. Their unknowns are amounts, like the voxels', and each stands for
all the tracer near its place.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from mpirecon.acquisition.windows import Shape, Windows
from mpirecon.runtime.arrays import Array


@dataclass(frozen=True)
class Margin:
    """The planes on either side of a grid.

    Attributes:
        distances: For each of z, y and x, those from the outermost voxels, in voxels.
        trust: A prior counts an amount in them 1 / `trust` times.
    """

    distances: tuple[tuple[float, ...], ...]
    trust: float = 1.0

    @property
    def counts(self) -> Shape:
        """Of the planes on either side."""
        return tuple(map(len, self.distances))

    def wide(self, shape: Shape) -> Shape:
        return tuple(size + 2 * count for size, count in zip(shape, self.counts, strict=True))

    def planes(self, shape: Shape) -> list[Array]:
        """The places of the wide grid's planes along each axis, in voxels from the first voxel."""
        return [
            np.hstack([np.negative(beyond[::-1]), np.arange(size), np.add(beyond, size - 1)])
            for size, beyond in zip(shape, self.distances, strict=True)
        ]

    def inside(self, volumes: Array) -> Array:
        """A view of the last three axes without the margin."""
        z, y, x = (slice(count, -count or None) for count in self.counts)
        return volumes[..., z, y, x]

    def padded(self, volumes: Array) -> Array:
        """With a margin of zeros."""
        widths = [(0, 0)] * (volumes.ndim - 3) + [(count, count) for count in self.counts]
        return np.pad(volumes, widths)

    def around(self, matrices: list[Array], factor: float = 1.0) -> list[Array]:
        """A matrix for each axis of the grid, made to multiply the margin's planes by `factor`."""
        beside = [factor * np.eye(count) for count in self.counts]
        return [
            scipy.linalg.block_diag(planes, matrix, planes).astype(np.float32)
            for matrix, planes in zip(matrices, beside, strict=True)
        ]


NO_MARGIN = Margin(((), (), ()))


@dataclass(frozen=True)
class WideWindows(Windows):
    """Windows in which a patch sees its neighbours' voxels too, through its own margin.

    Attributes:
        narrow: The windows without margins.
        own: The calibration's margin.
        outer: That of the joint grid.
    """

    narrow: Windows
    own: Margin
    outer: Margin

    @classmethod
    def of(cls, narrow: Windows, own: Margin, outer: Margin) -> "WideWindows":
        shapes = outer.wide(narrow.joint), own.wide(narrow.window)
        return cls(*shapes, narrow.origins, narrow, own, outer)

    @cached_property
    def _along_axes(self) -> list[dict[float, tuple[slice, Array]]]:
        """By a patch's origin: the joint planes that it reaches, and a spline from its own."""
        joint, window = self.narrow.joint, self.narrow.window
        planes = zip(self.outer.planes(joint), self.own.planes(window), strict=True)
        return [
            {origin: _spline(own, outer - origin) for origin in np.unique(origins)}
            for (outer, own), origins in zip(planes, self.origins.T, strict=True)
        ]

    def _of_patches(self, part: int) -> list[list[Any]]:
        axes = self._along_axes
        return [[axes[a][origin[a]][part] for a in range(3)] for origin in self.origins]

    @cached_property
    def boxes(self) -> list[tuple[Any, ...]]:
        return [(..., *box) for box in self._of_patches(0)]

    @cached_property
    def shifts(self) -> list[list[Array] | None]:
        return list(self._of_patches(1))


def _spline(known: Array, wanted: Array) -> tuple[slice, Array]:
    """The `wanted` planes within the `known`, and the (known, wanted) weights of a cubic spline."""
    reached = slice(*np.searchsorted(wanted, [known[0] - 0.5, known[-1] + 0.5]))
    degree = min(3, len(known) - 1)
    if not degree:
        return reached, np.ones((1, 1), np.float32)
    # In the planes' order they are evenly spaced, which keeps a spline from swinging.
    order = np.arange(len(known))
    places = scipy.interpolate.make_interp_spline(known, order, 1)(wanted[reached])
    weights = scipy.interpolate.make_interp_spline(order, np.eye(len(known)), degree)(places)
    return reached, weights.T.astype(np.float32)
