"""The inverse problem y = Ax + e of one measurement, which every method is given.

A is one block for each calibration, composed with the windows of the patches that it serves. The
noise e is taken as independent between rows, and its variance is known where the scan shows it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpirecon.acquisition.layout import Crop, Share
from mpirecon.acquisition.rows import Rows
from mpirecon.acquisition.windows import Shape
from mpirecon.forward.covariance import Whitened, whitened
from mpirecon.forward.gains import Drift, divided, energy_shares
from mpirecon.forward.joint import Joint, Operand, Part
from mpirecon.forward.linalg.norms import norm_of
from mpirecon.forward.linalg.sparse_svd import Basis
from mpirecon.forward.margin import NO_MARGIN, Margin, WideWindows
from mpirecon.forward.measured.snr import Snr
from mpirecon.forward.measured.system import normalise
from mpirecon.forward.operators import Factors, Matrix
from mpirecon.io.images.space import Space
from mpirecon.parameters import MARGIN_ERROR
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.arrays import blocks as slices
from mpirecon.runtime.diagnostics import Diagnostics
from mpirecon.runtime.errors import InputError


@dataclass(frozen=True)
class Sampling:
    """What a denoised calibration has beyond its factors."""

    splits: Shape  # Into how many cells a voxel can be cut along z, y and x.
    sample: tuple[float, ...]  # The calibration sample's edges, in voxels.
    strengths: Array  # Of each tracer's signal.
    vt: Array  # That of the factors without the strengths, which is orthonormal.
    basis: Basis


@dataclass(frozen=True)
class Block:
    """One calibration and the patches that it serves.

    Attributes:
        share: Those patches, and their windows.
        operand: The calibration's operator, at a norm of 1.
        rows: What its rows are.
        backgrounds: For each patch, the spectra to take from its frames.
        y: The data as they were measured, (patches, rows).
        variance: Of y, likewise, if the scan shows it.
        norm: What the operand and y have been divided by.
        noise_samples: The frames or periods that each row's variance rests on.
        frame_variance: Of one frame, like y, if a denoised scan's empty frames show it.
        background_change: The scan's background less the calibration's, like y.
        offset: What each column lacks, if that change was taken off it too.
        sampling: Only a denoised calibration has this, and those that follow.
        mend: Takes the outliers out of (images, patches, rows).
        drift: Today's signal over the calibration's, if that has changed.
        unseen: Modes like those of `drift`, of a change that this scan could not have shown.
        column_noise: The norm of the calibration's noise in one column; 0 if unknown.
        background_noise: Likewise, of the noise that all columns share.
    """

    share: Share
    operand: Matrix | Factors
    rows: Rows
    backgrounds: list[Array]
    y: Array
    variance: Array | None
    norm: float
    noise_samples: float = np.inf
    frame_variance: Array | None = None
    background_change: Array | None = None
    offset: Array | None = None
    sampling: Sampling | None = None
    mend: Callable[[Array], Array] | None = None
    drift: Drift | None = None
    unseen: Array | None = None
    column_noise: float = 0.0
    background_noise: float = 0.0

    @property
    def gains(self) -> Array | None:
        return self.drift.gains if self.drift else None

    def corrected(self, y: Array) -> Array:
        """(images, patches, rows), as the calibration's day would have given them."""
        y = divided(y, self.gains)
        return self.mend(y) if self.mend else y

    def subset(self, chosen: Array) -> "Block":
        """With only these rows, scaled to a norm of 1 again."""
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
    """The spectral norm of all blocks together, before any was divided by its own."""
    scale = blocks[0].norm
    whole = _operand(blocks, scale)
    return scale * norm_of(whole, 1e-5) if isinstance(whole, Joint) else scale


@dataclass(frozen=True)
class Problem:
    """A is `operand`, the data are `y`, and the noise has `variance`. All are over `scale`.

    Attributes:
        blocks: One for each calibration that serves a patch.
        scale: The norm of all blocks together, before any was divided.
        space: The grid and the unit of the unknowns.
        crop: The part of that grid which is shown.
        weighting: Of the rows.
        samples: Of one period. A bare matrix has none.
        source: The scan's name, for messages.
        separation: How well the tracers can be told apart, from 0 to 1.
        k: The rows or the rank that a reduction has kept of each calibration.
        diagnostics: Of the files and the set-up.
        margin: The planes around that grid for which the operator has columns too.
        referenced: Whether a reference scan has told the drift.
    """

    blocks: list[Block]
    scale: float
    space: Space
    crop: Crop
    weighting: str
    samples: int | None
    source: str
    separation: float | None = None
    k: int | None = None
    diagnostics: Diagnostics = ()
    margin: Margin = NO_MARGIN
    referenced: bool = False

    @property
    def patch_count(self) -> int:
        return sum(len(block.y) for block in self.blocks)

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
        """The factor that brings a block from its own norm to that of the whole."""
        return block.norm / self.scale

    @cached_property
    def y(self) -> Array:
        """The corrected data, block by block and patch by patch."""
        return np.asarray(self.data_of([block.y[None] for block in self.blocks])[0])

    @cached_property
    def variance(self) -> Array | None:
        """Of `y`. Rows that are divided by a gain have their noise divided too."""
        parts = []
        for block in self.blocks:
            if block.variance is None:
                return None
            gains = 1 if block.gains is None else abs(block.gains).repeat(2)
            parts.append(np.ravel(self.gain(block) ** 2 * block.variance / gains**2))
        return np.hstack(parts)

    @property
    def delta(self) -> float | None:
        """The expected norm of the noise."""
        return None if self.variance is None else float(np.sqrt(self.variance.sum()))

    @property
    def epsilon(self) -> float:
        """The error of the factors. Of several patches, a bound on it."""
        squares = [
            len(block.y) * (self.gain(block) * block.operand.epsilon) ** 2
            for block in self.blocks
            if isinstance(block.operand, Factors)
        ]
        return float(np.sqrt(sum(squares)))

    @cached_property
    def whitened(self) -> list[Whitened]:
        """For each block of a denoised operator: its factors under the covariance of these data.

        Any other weighting than `whitened` is left as the user chose it.
        """
        parts = []
        for block in self.blocks:
            assert block.sampling and isinstance(block.operand, Factors)
            s, vt, basis = block.operand.s, block.sampling.vt, block.sampling.basis
            if self.weighting != "whitened":
                parts.append(Whitened.as_it_is(s, vt))
                continue
            y = block.corrected(block.y[None])[0]
            modes = [block.drift.modes] if block.drift else []
            modes += [] if block.unseen is None else [block.unseen]
            doubt = np.square(divided(block.y, block.gains) - y)  # Of the rows that were outliers.
            parts.append(whitened(basis, s, vt, y, block.variance, doubt, modes))
        return parts

    def _over_signal(self, of_drift: Callable[[Drift, Array], float]) -> float:
        """The root of the largest `of_drift`, given each component's share of a block's energy."""
        drifted = [(b.drift, energy_shares(b.y)) for b in self.blocks if b.drift]
        return float(np.sqrt(max((of_drift(*pair) for pair in drifted), default=0)))

    @property
    def correction(self) -> float:
        """The RMS of log(gains) over the signal."""
        return self._over_signal(lambda drift, shares: np.abs(np.log(drift.gains)) ** 2 @ shares)

    @property
    def level_error(self) -> float:
        """The standard deviation of the image's level that the fit of the drift has left open."""
        return self._over_signal(lambda drift, shares: np.square(drift.modes.real @ shares).sum())

    @property
    def margin_error(self) -> float:
        """The relative error of the signal from the margin.

        Without a particle model, a patch's margin tells next to nothing of its neighbours' signal.
        """
        return 1.0 if self.margin.trust < 1 < self.patch_count else MARGIN_ERROR

    @property
    def shown(self) -> Space:
        """The space of the images, once cropped."""
        return replace(self.space, grid=self.crop.grid)

    def data_of(self, weighted: Sequence[Array]) -> Array:
        """From (images, patches, rows) for each block to corrected rows like `y`."""
        images = len(weighted[0])
        if len(weighted) == 1 and self.gain(self.blocks[0]) == 1:  # A film spares two copies.
            return self.blocks[0].corrected(weighted[0]).reshape(images, -1)
        pairs = zip(self.blocks, weighted, strict=True)
        return np.hstack([self.gain(b) * b.corrected(y).reshape(images, -1) for b, y in pairs])

    def inside(self, x: Array) -> Array:
        """From (images, columns) to (images, *`space.shape`), without the margin."""
        wide = x.reshape(len(x), -1, *self.margin.wide(self.space.grid.shape))
        return self.margin.inside(wide).reshape(-1, *self.space.shape)

    def cropped(self, x: Array) -> Array:
        """From (images, columns) to the columns that are shown."""
        return self.crop.apply(self.inside(x)).reshape(len(x), -1)

    def without_margin(self) -> "Problem":
        """With columns for the grid alone, as users' own solvers expect."""
        blocks = []
        for block in self.blocks:
            windows, factors = block.share.windows, block.operand
            if isinstance(windows, WideWindows) and isinstance(factors, Factors):
                vt = windows.own.inside(factors.vt.reshape(len(factors.s), -1, *windows.window))
                factors = replace(factors, vt=vt.reshape(len(vt), -1))
                windows = windows.narrow
            share = replace(block.share, windows=windows)
            blocks.append(replace(block, share=share, operand=factors))
        return replace(self, blocks=blocks, margin=NO_MARGIN)

    def with_gram(self, grams: Sequence[Array | None]) -> "Problem":
        """Like the other reductions, this takes one value for each calibration."""
        if isinstance(self.operand, Joint):
            return self  # No calibration's own is that of the patches together.
        (block,) = self.blocks
        assert isinstance(block.operand, Matrix)
        operand = Matrix(block.operand.values, grams[block.share.calibration])
        return replace(self, blocks=[replace(block, operand=operand)])

    def factored(self, factors: Sequence[Factors], k: int | None = None) -> "Problem":
        """With the leading k of each calibration's factors in the place of its matrix."""
        used = [factors[block.share.calibration] for block in self.blocks]
        most = min(len(whole.s) for whole in used)
        if k is not None and k > most:
            raise InputError(f"ranks: this matrix allows at most {most}, not {k}. Lower it.")
        k = k or most
        pairs = zip(self.blocks, used, strict=True)
        return replace(
            self, blocks=[replace(b, operand=whole.leading(k)) for b, whole in pairs], k=k
        )

    def selected(self, snr: Sequence[Snr], k: int | None, threshold: float | None) -> "Problem":
        """With each calibration's k rows of the best SNR, or those that reach the threshold."""
        blocks = [
            block.subset(snr[block.share.calibration].choose(block.rows, k, threshold))
            for block in self.blocks
        ]
        return replace(self, blocks=blocks, scale=joint_norm(blocks), k=len(blocks[0].rows))
