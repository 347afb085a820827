"""The inverse problem y = Ax + e of one measurement, which every method is given.

A is one block for each calibration, composed with the windows of the patches that it serves. The
noise e is taken as independent between rows, and its variance is known where the scan shows it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import cast

import numpy as np

from mpirecon.acquisition.layout import Crop, Share
from mpirecon.acquisition.rows import Rows
from mpirecon.acquisition.windows import Shape
from mpirecon.forward.gains import divided
from mpirecon.forward.joint import Joint, Operand, Part
from mpirecon.forward.linalg.norms import norm_of
from mpirecon.forward.measured.matrix import normalise
from mpirecon.forward.measured.snr import Snr
from mpirecon.forward.operators import Factors, Matrix
from mpirecon.io.images.space import Space
from mpirecon.noise.shared import SharedNoise
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.arrays import blocks as slices
from mpirecon.runtime.diagnostics import Diagnostics
from mpirecon.runtime.errors import InputError


@dataclass(frozen=True)
class Drives:
    """How the drive fields lie on the grid, along z, y and x."""

    field_steps: tuple[float, ...]  # Of the selection field, from voxel to voxel.
    rest: tuple[float, ...]  # Of the field-free point: from the grid's middle, over its extent.


@dataclass(frozen=True)
class Sampling:
    """How a denoised calibration samples its system functions, which lets a finer grid be used."""

    splits: Shape  # Into how many cells a voxel can be cut along z, y and x.
    sample: tuple[float, ...]  # The calibration sample's edges, in voxels.
    aliasing: float  # The relative error of a column between voxels.
    strengths: Array  # Of each tracer's signal. Without them, the factors' Vᵀ is orthonormal.
    drives: Drives | None = None  # None unless two are known, and the scan has one patch.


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
    sampling: Sampling | None = None
    mend: Callable[[Array], Array] | None = None  # Of (images, patches, rows): takes out outliers.
    gains: Array | None = None  # Today's over the calibration's, for each complex component.
    shared: Sequence[SharedNoise | None] = ()  # For each patch, the noise that its coils share.
    column_noise: float = 0.0  # The norm of the calibration's noise in one column; 0 if unknown.
    background_noise: float = 0.0  # Likewise, of what all columns share.
    background_change: Array | None = None  # The scan's less the calibration's, like y.
    offset: Array | None = None  # What each column lacks, if that change was taken off it too.

    def corrected(self, y: Array) -> Array:
        """(images, patches, rows), as the calibration's day would have given them."""
        y = divided(y, self.gains)
        y = self.mend(y) if self.mend else y
        if not any(self.shared):
            return y
        ut, y = cast(Factors, self.operand).ut, y.astype(float)
        for place, noise in enumerate(self.shared):
            if noise:
                y[:, place] = [noise.cancelled(each, ut) for each in y[:, place]]
        return y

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
            background_change=None,
            offset=None,
        )


def _operand(blocks: Sequence[Block], scale: float) -> Operand:
    if len(blocks) == 1 and len(blocks[0].y) == 1:
        return blocks[0].operand
    return Joint(tuple(Part(b.operand, b.share.windows, b.norm / scale) for b in blocks))


def joint_norm(blocks: Sequence[Block]) -> float:
    whole = _operand(blocks, scale := blocks[0].norm)
    return scale * norm_of(whole, 1e-5) if isinstance(whole, Joint) else scale


class Change(Enum):
    """What a reference scan has shown."""

    UNKNOWN = auto()  # None was given.
    UNSEEN = auto()  # It may be too noisy to show one.
    RETUNING = auto()  # A change of the receiver alone.
    DRIFT = auto()


@dataclass(frozen=True)
class Problem:
    blocks: list[Block]
    scale: float  # The norm of all blocks together, before any was divided.
    space: Space  # Of the unknowns.
    crop: Crop
    weighting: str
    samples: int | None
    source: str  # The scan's name.
    separation: float | None = None
    k: int | None = None  # The rows or the rank that a reduction has kept of each calibration.
    diagnostics: Diagnostics = ()  # Of the files and the set-up.
    reference_shows: Change = Change.UNKNOWN
    reference_error: float = 0.0  # The deviation of the image's level that its noise causes.
    is_frame: bool = False  # Whether its data are one image of a film.

    @property
    def referenced(self) -> bool:
        """Whether a reference scan has corrected it."""
        return self.reference_shows in (Change.RETUNING, Change.DRIFT)

    @cached_property
    def operand(self) -> Operand:
        return _operand(self.blocks, self.scale)

    @cached_property
    def matrix(self) -> Matrix:
        """The operator's entries, for the methods that need them. Those of patches are formed."""
        if isinstance(operand := self.operand, Matrix):
            return operand
        values = np.empty((len(self.y), operand.columns), np.float32)
        for at in slices(operand.columns, 4 * (len(self.y) + operand.columns)):
            units = np.eye(at.stop - at.start, operand.columns, at.start, np.float32)
            values[:, at] = operand.forward(units).T
        return Matrix(values)

    def gain(self, block: Block) -> float:
        return block.norm / self.scale

    @cached_property
    def y(self) -> Array:
        return np.asarray(self.data_of([each.y[None] for each in self.blocks])[0])

    @cached_property
    def variance(self) -> Array | None:
        """Of `y`. Rows that are divided by a gain have their noise divided too."""
        known = [
            self.gain(b) ** 2 * b.variance / (1 if b.gains is None else abs(b.gains).repeat(2) ** 2)
            for b in self.blocks
            if b.variance is not None
        ]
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

    def _mean_log_gain(self, power: int) -> Array:
        """Of the sizes and of the phases, to this power, over the signal."""
        sums = np.zeros(2)
        for block in self.blocks:
            if block.gains is not None:
                signal = self.gain(block) * divided(block.y, block.gains)
                energies = np.square(signal).reshape(len(block.y), -1, 2)
                logs = np.log(block.gains).view(float).reshape(-1, 2)
                sums += energies.sum(axis=(0, 2)) @ logs**power
        return np.asarray(sums / (self.y @ self.y or 1))

    @cached_property
    def correction(self) -> complex:
        """The RMS over the signal of log(gains): of their sizes, and i times that of the phases."""
        return complex(*np.sqrt(self._mean_log_gain(2)))

    @property
    def inexact_correction(self) -> complex:
        """`correction`, if it may stand for a change of the fields or the tracer; else 0."""
        return 0 if self.reference_shows is Change.RETUNING else self.correction

    @property
    def uneven_correction(self) -> float:
        """The RMS of the sizes about their mean."""
        return float(np.sqrt(max(self.correction.real**2 - self._mean_log_gain(1)[0] ** 2, 0)))

    @property
    def shown(self) -> Space:
        """The space of the images, once cropped."""
        return replace(self.space, grid=self.crop.grid)

    def data_of(self, weighted: Sequence[Array]) -> Array:
        """From (images, patches, rows) for each block to rows like `y`."""
        pairs = zip(self.blocks, weighted, strict=True)
        if len(weighted) == 1 and self.gain(self.blocks[0]) == 1:  # A film spares two copies.
            return self.blocks[0].corrected(weighted[0]).reshape(len(weighted[0]), -1)
        mended = (self.gain(b) * b.corrected(own) for b, own in pairs)
        return np.hstack([each.reshape(len(each), -1) for each in mended])

    def cropped(self, x: Array) -> Array:
        """From (images, columns) to the columns that are shown."""
        return self.crop.apply(x.reshape(-1, *self.space.shape)).reshape(len(x), -1)

    def with_gram(self, grams: Sequence[Array | None]) -> "Problem":
        """Like the other reductions, this takes one value for each calibration."""
        if isinstance(self.operand, Joint):
            return self  # No calibration's own is that of the patches together.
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
        return replace(self, blocks=blocks, scale=joint_norm(blocks), k=len(blocks[0].rows))
