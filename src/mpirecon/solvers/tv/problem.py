"""The method `tv` for one scan: its path of penalties, its own choice, and time series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.errors import InputError
from mpirecon.progress import progress
from mpirecon.solvers.tv import toll
from mpirecon.solvers.tv.cells import FIELDS, Cells
from mpirecon.solvers.tv.choice import best_alpha
from mpirecon.solvers.tv.data import Reduced, reduced
from mpirecon.solvers.tv.descent import Descent
from mpirecon.solvers.tv.margins import widened
from mpirecon.solvers.tv.operator import Block, Operator
from mpirecon.solvers.windows import Windows

if TYPE_CHECKING:
    from mpirecon.system.model import Model, Observation

_BENDING = 0.05  # The weight of second differences, which round off the stairs of TV.
# For each round of the two stages, a factor on the step: long ones travel, and short ones settle.
_STRIDES = (3, 2, 1, 0.4), (1.5, 0.7, 0.3)
_TRIAL, _TRIAL_ROUNDS = np.array([0.01]), 3
_CLEARLY = 0.8  # Of the misfit.
_BATCH_BYTES = 1 << 28


@dataclass(frozen=True)
class Part:
    """One calibration with its patches, and one observation for each patch."""

    model: "Model"
    windows: Windows
    observations: Sequence["Observation"]


@dataclass(frozen=True)
class TvSolution:
    images: Array  # (count, tracers · Z · Y · X), in calibration samples.
    fine: Array  # (count, tracers, Z', Y', X'), in the same unit.
    residuals: Array  # Against the data less their outliers.
    noise_share: float | None = None  # Of the image at the automatic α.


class TvProblem:
    def __init__(self, parts: Sequence[Part], whitened: bool = False) -> None:
        """`whitened` says that the rows were weighted by a noise that was measured."""
        self.parts, self.whitened, first = parts, whitened, parts[0].model
        splits = np.min([each.model.splits for each in parts], axis=0)
        self.cells = Cells(parts[0].windows.joint, tuple(splits.tolist()), first.sample)
        self.stencils = self.cells.stencils(_BENDING)

    @cached_property
    def operator(self) -> Operator:
        """Patches hear the tracer beyond their windows, unless the data say otherwise."""
        first = self.parts[0].model
        plain = [
            Block(p.model.s, p.model.vt, p.windows, p.model.strengths / first.strengths)
            for p in self.parts
        ]
        wide = [widened(each, self.cells.splits) for each in plain]
        heard, deaf = Operator(wide, self.cells), Operator(plain, self.cells)
        if all(ours is theirs for ours, theirs in zip(plain, wide, strict=True)):
            return deaf
        return deaf if self._trial_misfit(deaf) < _CLEARLY * self._trial_misfit(heard) else heard

    def _trial_misfit(self, operator: Operator) -> float:
        descent, penalties = Descent(operator, self.stencils, self.data.b), _TRIAL * operator.unit
        for _ in range(_TRIAL_ROUNDS):
            descent.run(penalties, descent.steps(penalties), toll.FLAT)
        return float(np.linalg.norm(descent.fit - descent.b))

    @cached_property
    def data(self) -> Reduced:
        return self._reduced([np.array([[each.y for each in p.observations]]) for p in self.parts])

    def _reduced(self, ys: Sequence[Array]) -> Reduced:
        for part, y in zip(self.parts, ys, strict=True):
            if y.shape[1:] != (len(part.windows), len(part.model.rows)):
                raise InputError(
                    f"The data have the shape {y.shape[1:]}, and the model needs "
                    f"{len(part.windows)} patch(es) of {len(part.model.rows)} rows."
                )
        peaks = np.max([np.abs(y).max(axis=(1, 2)) for y in ys], axis=0).astype(float)
        if not np.isfinite(peaks).all():
            raise InputError("The data hold NaN or infinite values. Remove or replace them.")
        divisors = np.where(peaks > 0, peaks, 1)[:, None, None]
        found = [
            reduced(part.model, y / divisors, [each.offset for each in part.observations])
            for part, y in zip(self.parts, ys, strict=True)
        ]
        b, beyond = np.hstack([each[0] for each in found]), sum(each[1] for each in found)
        norms = np.sqrt(np.square(b).sum(axis=1) + beyond) + (peaks == 0)
        return Reduced(b / norms[:, None], beyond / norms**2, norms * peaks)

    def _batches(self, count: int) -> list[slice]:
        cells = self.operator.tracers * len(self.cells.ceiling)
        seen = sum(len(p.windows) * (p.model.vt.shape[1] + len(p.model.rows)) for p in self.parts)
        return blocks(count, 4 * (cells * (FIELDS + 10) + 4 * seen), _BATCH_BYTES)

    def _solved(self, data: Reduced, alphas: Array) -> TvSolution:
        """The number of steps is fixed, so that an image depends on its data and its α alone."""
        b = np.broadcast_to(data.b, (len(alphas), self.operator.size))
        descent, penalties = Descent(self.operator, self.stencils, b), alphas * self.operator.unit
        price: Array | float = toll.FLAT
        for stage, strides in enumerate(_STRIDES):
            if stage:
                price = toll.adapted(descent.volumes, descent.heard(), self.cells.splits)
            for stride in np.repeat(strides, self.operator.effort):
                descent.run(penalties, stride * descent.steps(penalties), price)
        residuals = np.sqrt(np.square(descent.fit - b).sum(axis=1) + data.beyond) * data.sizes
        cells, units = self.cells, data.sizes[:, None] / self.parts[0].model.strengths
        fine = cells.unpadded(descent.volumes) * units[..., None, None, None]
        return TvSolution(cells.voxel_means(fine).reshape(len(fine), -1), fine, residuals)

    def solve(self, alphas: Array) -> TvSolution:
        """An image for each α."""
        alphas = _checked(alphas)
        batches = progress(self._batches(len(alphas)), "tv")
        return _joined([self._solved(self.data, alphas[at]) for at in batches])

    def series(self, ys: Sequence[Array], alpha: float) -> TvSolution:
        """An image for each frame, at one α. `ys` has (frames, patches, rows) for each part."""
        alphas, found = _checked(np.full(len(ys[0]), alpha)), []
        for at in progress(self._batches(len(alphas)), "tv"):
            found.append(self._solved(self._reduced([y[at] for y in ys]), alphas[at]))
        return _joined(found)

    def automatic(self, alphas: Array) -> tuple[int, TvSolution]:
        """The place in `alphas` that the data favour, and its image."""
        alphas = _checked(alphas)
        (b,), (beyond,), _ = self.data
        rows = sum(len(each.windows) * len(each.model.rows) for each in self.parts)
        best, share = alphas[0], None
        if b.any():
            best, share = best_alpha(self.operator, self.stencils, b, beyond, rows, self.whitened)
        index = int(np.argmin(np.abs(np.log(alphas / best))))
        return index, replace(self.solve(alphas[index : index + 1]), noise_share=share)


def _joined(found: Sequence[TvSolution]) -> TvSolution:
    parts = zip(*((each.images, each.fine, each.residuals) for each in found), strict=True)
    images, fine, residuals = map(np.concatenate, parts)
    return TvSolution(images, fine, residuals)


def _checked(alphas: Array) -> Array:
    values = np.asarray(alphas, float)
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError("alpha: give one or more positive numbers.")
    return values
