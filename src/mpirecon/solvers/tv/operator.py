"""K of `tv`: the joint system of all calibrations and patches, from cells to singular vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpirecon.acquisition.windows import Windows
from mpirecon.forward.linalg.norms import operator_norm
from mpirecon.forward.margin import WideWindows
from mpirecon.runtime.arrays import Array
from mpirecon.solvers.int16_matrix import Int16Matrix
from mpirecon.solvers.tv.cells import Cells

_CHEAP_ENTRIES = 1 << 22  # Below this, twice the steps still take under a second or two.
_MANY_WINDOWS = 32  # Of all images together. For more, BLAS is faster than the kernel.
_NORM_TOLERANCE = 0.05  # The steps need a bound, and Lanczos approaches the norm from below.


@dataclass(frozen=True)
class RightVectors:
    """One calibration's Vᵀ, and where its patches lie.

    Attributes:
        s: The singular values.
        vt: (rank, tracers · voxels of a window).
        windows: Those of its patches.
        scales: What each tracer's unknowns are multiplied by.
    """

    s: Array
    vt: Array
    windows: Windows
    scales: Array

    @cached_property
    def factors(self) -> Array:
        return self.scales.astype(np.float32)[:, None, None, None]

    @cached_property
    def _in_16_bits(self) -> Int16Matrix:
        return Int16Matrix(self.vt)

    def normal(self, seen: Array, gains: Array, offsets: Array) -> tuple[Array, Array]:
        """u = gains·Vᵀx + offsets, and V·u, for the x in each row of `seen`."""
        if len(self.windows) > 1 and len(seen) > _MANY_WINDOWS:
            u = gains * (seen @ self.vt.T) + offsets
            return u, u @ self.vt
        return self._in_16_bits.normal(seen, gains, offsets)


class CellOperator:
    """K = Vᵀ ∘ windows ∘ `cells.amounts`. Its products take and give the voxels' amounts.

    Amounts are (batch, tracers, z, y, x). Coefficients are (batch, size), calibration by
    calibration and patch by patch.

    Attributes:
        size: The number of coefficients.
        s: The singular value of each.
        unit: λ over α.
        column_norm: The RMS norm of a voxel's column of s·K.
    """

    def __init__(self, blocks: Sequence[RightVectors], cells: Cells) -> None:
        self.blocks, self.cells = blocks, cells
        self.tracers = len(blocks[0].scales)
        self.patches = sum(len(block.windows) for block in blocks)
        ends = np.cumsum([len(block.vt) * len(block.windows) for block in blocks]).tolist()
        self._spans = list(map(slice, [0, *ends], ends))
        self.size: int = ends[-1]
        self.s = np.concatenate([np.tile(block.s, len(block.windows)) for block in blocks])
        self.unit = cells.face / float(np.sqrt(self.size))
        self.column_norm = float(np.sqrt(self.s @ self.s / self.tracers / np.prod(cells.wide)))
        # Most scans have one patch, for which the windows change nothing.
        self._is_plain = self.patches == 1 and (blocks[0].scales == 1).all()

    @cached_property
    def effort(self) -> int:
        """How many times the least number of steps are taken.

        Small problems can afford more. Patches need more, since they share singular vectors.
        """
        work = sum(block.vt.size * len(block.windows) for block in self.blocks)
        return 2 if self.patches > 1 or work < _CHEAP_ENTRIES else 1

    def _gather(self, block: RightVectors, amounts: Array) -> Array:
        return block.windows.gather(amounts * block.factors).reshape(-1, block.vt.shape[1])

    def _scatter(self, block: RightVectors, seen: Array) -> Array:
        parts = seen.reshape(len(block.windows), -1, self.tracers, *block.windows.window)
        return np.asarray(block.windows.scatter(parts) * block.factors)

    @staticmethod
    def _by_patch(block: RightVectors, coefficients: Array) -> Array:
        rank = len(block.vt)
        return coefficients.reshape(len(coefficients), -1, rank).swapaxes(0, 1).reshape(-1, rank)

    @staticmethod
    def _by_volume(block: RightVectors, coefficients: Array) -> Array:
        split = coefficients.reshape(len(block.windows), -1, len(block.vt)).swapaxes(0, 1)
        return split.reshape(len(split), -1)

    def normal(self, amounts: Array, gains: Array, offsets: Array) -> tuple[Array, Array]:
        """u = gains·coefficients(amounts) + offsets, and adjoint(u), in one pass over each Vᵀ."""
        if self._is_plain:
            u, back = self.blocks[0].normal(amounts.reshape(len(amounts), -1), gains, offsets)
            return u, back.reshape(amounts.shape)
        pieces, backs = [], []
        for block, span in zip(self.blocks, self._spans, strict=True):
            u, back = block.normal(
                self._gather(block, amounts),
                self._by_patch(block, gains[:, span]),
                self._by_patch(block, offsets[:, span]),
            )
            pieces.append(self._by_volume(block, u))
            backs.append(self._scatter(block, back))
        return np.hstack(pieces), sum(backs[1:], backs[0])

    def coefficients(self, amounts: Array) -> Array:
        ones = np.ones((len(amounts), self.size), np.float32)
        return self.normal(amounts, ones, 0 * ones)[0]

    def adjoint(self, coefficients: Array) -> Array:
        """The adjoint of `coefficients`. `cells.spread` takes it on to the cells."""
        nothing = np.zeros((len(coefficients), self.tracers, *self.cells.wide), np.float32)
        return self.normal(nothing, 0 * coefficients, coefficients)[1]

    def outside(self, amounts: Array) -> float:
        """The norm of the signal that rests on extended system functions.

        It comes from each patch's own margin, in which its neighbours' voxels lie too.
        """
        signals = []
        for block in self.blocks:
            assert isinstance(block.windows, WideWindows)
            seen = block.windows.gather(amounts * block.factors)
            block.windows.own.inside(seen)[:] = 0
            seen = seen.reshape(-1, block.vt.shape[1])
            gains = np.tile(block.s.astype(np.float32), (len(seen), 1))
            signals.append(np.linalg.norm(block.normal(seen, gains, 0 * gains)[0]))
        return float(np.linalg.norm(signals))

    @cached_property
    def norm(self) -> float:
        """A bound on ‖K‖ for one patch. Where patches overlap, an estimate with room to spare."""
        cells = self.cells
        if self._is_plain:
            return float(np.prod([np.linalg.norm(matrix, 2) for matrix in cells.blends]))
        shape = (1, self.tracers, *cells.padded)
        return (1 + _NORM_TOLERANCE) * operator_norm(
            lambda x: self.coefficients(cells.amounts(x.reshape(shape)))[0],
            lambda y: cells.spread(self.adjoint(y[None])).ravel(),
            int(np.prod(shape)),
            _NORM_TOLERANCE,
        )
