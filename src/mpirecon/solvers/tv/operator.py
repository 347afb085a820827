"""The joint system of all parts and patches, from cells to singular vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpirecon.acquisition.windows import Windows
from mpirecon.forward.linalg.norms import operator_norm
from mpirecon.runtime.arrays import Array, aligned_zeros, filled
from mpirecon.runtime.kernels.machine_code import machine_code
from mpirecon.runtime.threads import run_together, shares, thread_count
from mpirecon.solvers.packed import Packed
from mpirecon.solvers.tv.cells import Cells

_SHARED_ENTRIES = 1 << 20  # A smaller matrix is not worth waking a thread for.
_CHEAP_ENTRIES = 1 << 22  # Below this, twice the steps still take under a second or two.
_MANY_WINDOWS = 32  # Of all images together. For more, matrix products are faster than the kernel.
_NORM_ROOM = 1.05  # The steps need a bound, and Lanczos approaches the norm from below.


@machine_code
def _there_and_back() -> Any:
    from mpirecon.solvers.tv.kernels import there_and_back

    return there_and_back


@dataclass(frozen=True)
class Block:
    """One calibration's singular values and right vectors, and where its patches lie."""

    s: Array
    vt: Array
    windows: Windows
    scales: Array  # What each tracer's unknowns are multiplied by.

    @cached_property
    def factors(self) -> Array:
        return self.scales.astype(np.float32)[:, None, None, None]

    @cached_property
    def packed(self) -> Packed:
        return Packed.of(self.vt)

    def parts(self, images: int) -> list[tuple[int, int]]:
        """The packed rows, shared among the threads that a pass for so many images is worth."""
        large = self.vt.size * images > _SHARED_ENTRIES
        return shares(len(self.packed.digits), thread_count() if large else 1, 4)

    def there_and_back(self, seen: Array, gains: Array, offsets: Array) -> tuple[Array, Array]:
        """duals = gains · (seen·vtᵀ) + offsets, and duals·vt."""
        if len(self.windows) > 1 and len(seen) > _MANY_WINDOWS:
            duals = gains * (seen @ self.vt.T) + offsets
            return duals, duals @ self.vt
        (rank, columns), (rows, width) = self.vt.shape, self.packed.digits.shape
        duals, parts = aligned_zeros(len(seen), rows), self.parts(len(seen))
        backs = aligned_zeros(len(parts), len(seen), width)
        given = filled(seen, width), filled(gains, rows), filled(offsets, rows)
        common = *self.packed, *given, duals
        run_together(_there_and_back, [(*common, b, *p) for b, p in zip(backs, parts, strict=True)])
        return duals[:, :rank], backs[..., :columns].sum(axis=0)


class Operator:
    """Volumes are (batch, tracers, *padded). Coefficients are (batch, patches · rank), by part."""

    def __init__(self, blocks: Sequence[Block], cells: Cells) -> None:
        self.blocks, self.cells, self.tracers = blocks, cells, len(blocks[0].scales)
        ends = np.cumsum([len(each.vt) * len(each.windows) for each in blocks]).tolist()
        self.spans, self.size = list(map(slice, [0, *ends], ends)), ends[-1]
        self.s = np.concatenate([np.tile(each.s, len(each.windows)) for each in blocks])
        self.unit = cells.face / float(np.sqrt(self.size))  # λ over α.
        self.column_norm = float(np.sqrt(self.s @ self.s / self.tracers / np.prod(cells.shape)))

    @property
    def patches(self) -> int:
        return sum(len(each.windows) for each in self.blocks)

    @cached_property
    def sole_block(self) -> Block | None:
        """The block whose matrix alone is the operator on the voxels, if there is one."""
        block = self.blocks[0]
        whole = block.windows.own == block.windows.joint == self.cells.shape
        plain = not block.windows.origins.any() and (block.scales == 1).all()
        return block if self.patches == 1 and whole and plain else None

    @cached_property
    def effort(self) -> int:
        """How many times the least number of steps are taken.

        Small problems can afford more. Patches need more, since they share singular vectors.
        """
        work = sum(each.vt.size * len(each.windows) for each in self.blocks)
        return 2 if self.patches > 1 or work < _CHEAP_ENTRIES else 1

    def _inner(self, widened: Array) -> Array:
        """The joint grid, without the margin that a block's windows may have."""
        sizes = zip(widened.shape[2:], self.cells.shape, strict=True)
        z, y, x = (slice((outer - inner) // 2, (outer + inner) // 2) for outer, inner in sizes)
        return widened[..., z, y, x]

    def _gather(self, block: Block, amounts: Array) -> Array:
        widened = np.zeros((*amounts.shape[:2], *block.windows.joint), np.float32)
        np.multiply(amounts, block.factors, out=self._inner(widened))
        seen = block.windows.gather(widened)
        return seen.reshape(-1, block.vt.shape[1])

    def _scatter(self, block: Block, seen: Array) -> Array:
        parts = seen.reshape(len(block.windows), -1, self.tracers, *block.windows.own)
        return np.asarray(self._inner(block.windows.scatter(parts)) * block.factors)

    @staticmethod
    def _by_patch(block: Block, coefficients: Array) -> Array:
        rank = len(block.vt)
        return coefficients.reshape(len(coefficients), -1, rank).swapaxes(0, 1).reshape(-1, rank)

    @staticmethod
    def _by_volume(block: Block, coefficients: Array) -> Array:
        split = coefficients.reshape(len(block.windows), -1, len(block.vt)).swapaxes(0, 1)
        return split.reshape(len(split), -1)

    def coefficients(self, amounts: Array) -> Array:
        """Of the voxel amounts (batch, tracers, z, y, x)."""
        ones = np.ones((len(amounts), self.size), np.float32)
        return self.there_and_back(amounts, ones, 0 * ones)[0]

    def adjoint(self, coefficients: Array) -> Array:
        nothing = np.zeros((len(coefficients), self.tracers, *self.cells.shape), np.float32)
        return self.cells.spread(self.there_and_back(nothing, 0 * coefficients, coefficients)[1])

    def there_and_back(self, amounts: Array, gains: Array, offsets: Array) -> tuple[Array, Array]:
        """gains · coefficients(amounts) + offsets, and the adjoint of that on the voxels."""
        duals, backs = [], []
        for block, at in zip(self.blocks, self.spans, strict=True):
            own = (self._by_patch(block, each[:, at]) for each in (gains, offsets))
            found, back = block.there_and_back(self._gather(block, amounts), *own)
            duals.append(self._by_volume(block, found))
            backs.append(self._scatter(block, back))
        return np.hstack(duals), sum(backs[1:], backs[0])

    @cached_property
    def norm(self) -> float:
        """A bound for one patch. Where patches overlap, an estimate by Lanczos."""
        if self.patches == 1 and self.blocks[0].windows.own == self.cells.shape:
            shifts = self.blocks[0].windows.shifts[0] or []
            return float(np.prod([np.linalg.norm(e, 2) for e in [*self.cells.blends, *shifts]]))
        shape = (1, self.tracers, *self.cells.padded)
        return _NORM_ROOM * operator_norm(
            lambda x: self.coefficients(self.cells.amounts(x.reshape(shape)))[0],
            lambda y: self.adjoint(y[None]).ravel(),
            int(np.prod(shape)),
            _NORM_ROOM - 1,
        )
