"""What one method is given for one measurement: the system, its data, and their reductions."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpirecon.arrays import Array
from mpirecon.errors import InputError
from mpirecon.solvers.joint import Joint, Operand, Part
from mpirecon.solvers.norms import norm_of
from mpirecon.solvers.operands import Factors, Matrix
from mpirecon.space import Space
from mpirecon.system.layout import Crop, Share, lay_out
from mpirecon.system.matrix import normalise
from mpirecon.system.rows import Rows
from mpirecon.system.snr import Snr
from mpirecon.system.statistics import Patch, Statistics
from mpirecon.system.system import System

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Block:
    """One calibration and the patches that it serves."""

    share: Share
    operand: Matrix | Factors
    rows: Rows
    backgrounds: list[Array]  # For each patch, the spectra to take from its frames.
    y: Array  # (patches, rows).
    variance: Array | None  # Of y, likewise.
    norm: float  # What the operand and y have been divided by.
    noise_samples: float = np.inf  # That each row's variance rests on.

    def subset(self, chosen: Array) -> "Block":
        assert isinstance(self.operand, Matrix)
        values = self.operand.values[chosen]
        norm, _ = normalise(values)
        return replace(
            self,
            operand=Matrix(values),
            rows=self.rows[chosen].divided_by(norm),
            y=self.y[:, chosen] / norm,
            variance=None if self.variance is None else self.variance[:, chosen] / norm**2,
            norm=self.norm * norm,
        )


def _operand(blocks: Sequence[Block], scale: float) -> Operand:
    if len(blocks) == 1 and len(blocks[0].y) == 1:
        return blocks[0].operand
    return Joint(tuple(Part(b.operand, b.share.windows, b.norm / scale) for b in blocks))


def _joint_norm(blocks: Sequence[Block]) -> float:
    whole = _operand(blocks, scale := blocks[0].norm)
    return scale * norm_of(whole, 1e-5) if isinstance(whole, Joint) else scale


@dataclass(frozen=True)
class Problem:
    blocks: list[Block]
    scale: float  # The norm of all blocks together, before any was divided.
    space: Space  # Of the unknowns.
    crop: Crop
    weighting: str
    samples: int | None
    separation: float | None = None
    k: int | None = None  # The rows or the rank that a reduction has kept of each calibration.

    @cached_property
    def operand(self) -> Operand:
        return _operand(self.blocks, self.scale)

    def gain(self, block: Block) -> float:
        return block.norm / self.scale

    @cached_property
    def y(self) -> Array:
        return np.asarray(self.data_of([each.y[None] for each in self.blocks])[0])

    @cached_property
    def variance(self) -> Array | None:
        known = [self.gain(b) ** 2 * b.variance for b in self.blocks if b.variance is not None]
        return np.hstack([v.ravel() for v in known]) if len(known) == len(self.blocks) else None

    @property
    def delta(self) -> float | None:
        """The expected norm of the noise."""
        return None if self.variance is None else float(np.sqrt(self.variance.sum()))

    @property
    def epsilon(self) -> float:
        """The error of the factors. Of several patches, a bound on it."""
        squares = [
            len(each.y) * (self.gain(each) * each.operand.epsilon) ** 2
            for each in self.blocks
            if isinstance(each.operand, Factors)
        ]
        return float(np.sqrt(sum(squares)))

    @property
    def shown(self) -> Space:
        """The space of the images, once cropped."""
        return replace(self.space, grid=self.crop.grid)

    def data_of(self, weighted: Sequence[Array]) -> Array:
        """From (images, patches, rows) for each block to rows like `y`."""
        pairs = zip(self.blocks, weighted, strict=True)
        return np.hstack([self.gain(block) * own.reshape(len(own), -1) for block, own in pairs])

    def cropped(self, x: Array) -> Array:
        """From (images, columns) to the columns that are shown."""
        return self.crop.apply(x.reshape(-1, *self.space.shape)).reshape(len(x), -1)

    def with_gram(self, grams: Sequence[Array | None]) -> "Problem":
        """Like the other reductions, this takes one value for each calibration."""
        (block,) = self.blocks
        assert isinstance(block.operand, Matrix)
        operand = Matrix(block.operand.values, grams[block.share.calibration])
        return replace(self, blocks=[replace(block, operand=operand)])

    def factored(self, factors: Sequence[Factors], k: int | None = None) -> "Problem":
        own = [factors[each.share.calibration] for each in self.blocks]
        most = min(len(each.s) for each in own)
        if k is not None and k > most:
            raise InputError(f"ranks: this matrix allows at most {most}, not {k}. Lower it.")
        kept = [each.leading(k or most) for each in own]
        blocks = [replace(b, operand=each) for b, each in zip(self.blocks, kept, strict=True)]
        return replace(self, blocks=blocks, k=k or most)

    def selected(self, snr: Sequence[Snr], k: int | None, threshold: float | None) -> "Problem":
        blocks = [
            each.subset(snr[each.share.calibration].choose(each.rows, k, threshold))
            for each in self.blocks
        ]
        return replace(self, blocks=blocks, scale=_joint_norm(blocks), k=len(blocks[0].rows))


def _background(system: System, patch: Patch) -> Array:
    if not patch.corrected:
        if patch.empty_frames:
            return patch.background
        if system.background in ("calibration", "interpolated"):
            log.warning("%s has no empty frames: the calibration's stand in.", patch.place.file)
            return system.empty_mean
        if system.samples:
            log.warning("%s has no empty frames: its background stays in.", patch.place.file)
    return np.zeros_like(patch.signal)


def _block(system: System, share: Share, patches: Sequence[Patch]) -> Block:
    rows, backgrounds = system.rows, [_background(system, each) for each in patches]
    y = [rows.pick(p.signal) - rows.pick(b) for p, b in zip(patches, backgrounds, strict=True)]
    variance = None
    if all(each.has_noise for each in patches):
        shares = [(1 / p.frames + 1 / p.empty_frames) * rows.pick(p.variance) for p in patches]
        variance = rows.weight**2 * shares
    samples = min(each.noise_samples for each in patches)
    matrix = Matrix(system.matrix)
    return Block(share, matrix, rows, backgrounds, rows.weight * y, variance, system.norm, samples)


def pose(
    systems: Sequence[System], statistics: Statistics, crop: Sequence[int] | None = None
) -> Problem:
    """The whole system, for all patches."""
    grids, patches = [each.space.grid for each in systems], statistics.patches
    layout = lay_out(grids, [each.place for each in systems], statistics.places)
    blocks = [
        _block(systems[share.calibration], share, [patches[i] for i in share.patches])
        for share in layout.shares
    ]
    first = systems[layout.shares[0].calibration]
    simulated = any(e.space.simulated for e in systems) or any(e.simulated for e in patches)
    return Problem(
        blocks,
        _joint_norm(blocks),
        replace(first.space, grid=layout.grid, simulated=simulated),
        Crop.of(layout.grid, crop),
        first.weighting,
        first.samples,
        first.separation,
    )
