"""The method `tv` for one scan: its path of penalties, its own choice, and time series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.errors import InputError
from mpirecon.solvers.tv.cells import Cells, smooth_axes
from mpirecon.solvers.tv.descent import Descent
from mpirecon.solvers.tv.operator import Block, Operator
from mpirecon.solvers.windows import Windows

if TYPE_CHECKING:
    from mpirecon.system.model import Model, Observation

_ITERATIONS = 200
_CEILING = 0.3
_FIRST, _SECOND = 1.0, 0.0
_REACH = 0.02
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
    residuals: Array


@dataclass(frozen=True)
class _Data:
    """For each of a batch: the data along the singular directions, over their norm."""

    b: Array
    sizes: Array
    beyond: Array  # The norm of what the directions miss, over `sizes`.

    def __getitem__(self, chosen: Array | slice) -> "_Data":
        return _Data(self.b[chosen], self.sizes[chosen], self.beyond[chosen])


class TvProblem:
    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts, first = parts, parts[0].model
        smooth = np.all([smooth_axes(p.model.factors, p.model.shape) for p in parts], axis=0)
        self.cells = Cells(parts[0].windows.joint, tuple((1 + smooth).tolist()), first.sample)
        scales = [(p.model.strengths / first.strengths).astype(np.float32) for p in parts]
        self._operator = Operator(
            [Block(p.model.factors.vt, p.windows, s) for p, s in zip(parts, scales, strict=True)],
            self.cells,
        )
        self._stencils = self.cells.stencils(_FIRST, _SECOND)
        self._s = np.concatenate([np.tile(p.model.factors.s, len(p.windows)) for p in parts])
        # The strongest directions are those that the model's own error spoils most.
        self._trust = 1 / np.sqrt(1 + (self._s / _CEILING) ** 2)
        self._data = self._reduced([np.array([[e.y for e in p.observations]]) for p in parts])

    def _reduced(self, ys: Sequence[Array]) -> _Data:
        """From (batch, patches, rows) for each part."""
        for part, y in zip(self.parts, ys, strict=True):
            if y.shape[1:] != (len(part.windows), len(part.model.rows)):
                raise InputError(
                    f"The data have the shape {y.shape[1:]}, and the model needs "
                    f"{len(part.windows)} patch(es) of {len(part.model.rows)} rows."
                )
        sizes = np.sqrt(sum(np.square(y, dtype=float).sum(axis=(1, 2)) for y in ys))
        if not np.isfinite(sizes).all():
            raise InputError("The data hold NaN or infinite values. Remove or replace them.")
        inside, beyond = [], np.zeros(len(sizes))
        for part, y in zip(self.parts, ys, strict=True):
            unit = (y / np.where(sizes > 0, sizes, 1)[:, None, None]).astype(np.float32)
            unit, ut = unit.reshape(-1, y.shape[2]), part.model.factors.ut
            along = unit @ ut.T
            beyond += np.square(unit - along @ ut).reshape(len(y), -1).sum(axis=1)
            inside.append(along.reshape(len(y), -1))
        return _Data(np.hstack(inside).astype(float), sizes, np.sqrt(beyond))

    def _penalties(self, alphas: Array) -> Array:
        cells = np.prod(self.cells.splits)
        return np.asarray(alphas * max(self.cells.splits) / cells / np.sqrt(self._operator.size))

    def _steps(self, b: Array, penalties: Array) -> Array:
        """Primal steps for which one proximal step moves a small share of the image's height."""
        s = self._s
        height = np.abs(self._operator.adjoint((b * s / (s**2 + 0.03**2)).astype(np.float32)))
        height = height.reshape(len(b), -1).max(axis=1) / self._operator.norm**2
        return np.asarray(np.clip(_REACH * height / penalties, 1e-3, 1e10))

    def _solved(self, data: _Data, alphas: Array) -> TvSolution:
        fine, residuals = [], []
        each = 4 * self._operator.tracers * (len(self._stencils.taps) + 8) * len(self.cells.ceiling)
        each += 12 * sum(len(p.windows) * p.model.factors.vt.shape[1] for p in self.parts)
        for batch in blocks(len(alphas), each, _BATCH_BYTES):
            some, penalties = data[batch], self._penalties(alphas[batch])
            descent = Descent(self._operator, self._stencils, len(penalties))
            s, b, steps = (
                self._s * self._trust,
                some.b * self._trust,
                self._steps(some.b, penalties),
            )
            volumes = descent.run(s, b, penalties, steps, _ITERATIONS)
            misfit = np.linalg.norm(self._s * self._operator.forward(volumes) - some.b, axis=1)
            residuals.append(np.hypot(misfit, some.beyond) * some.sizes)
            units = some.sizes[:, None] / self.parts[0].model.strengths
            fine.append(volumes[:, :, *self.cells.inside] * units[..., None, None, None])
        joined = np.concatenate(fine)
        images = self.cells.voxel_means(joined).reshape(len(joined), -1)
        return TvSolution(images, joined, np.concatenate(residuals))

    def solve(self, alphas: Array) -> TvSolution:
        """An image for each α. None depends on the others."""
        alphas = _checked(alphas)
        return self._solved(self._data[np.zeros(len(alphas), int)], alphas)

    def series(self, ys: Sequence[Array], alpha: float) -> TvSolution:
        """An image for each frame, at one α. `ys` has (frames, patches, rows) for each part."""
        data = self._reduced(ys)
        return self._solved(data, _checked(np.full(len(data.b), alpha)))

    def automatic(self, alphas: Array) -> tuple[int, TvSolution]:
        """The place in the falling `alphas` that the data favour, and its image."""
        alphas = _checked(alphas)
        held = np.arange(len(self._s)) % 7 == 3
        trust, b = self._trust * ~held, self._data.b
        descent, errors = Descent(self._operator, self._stencils, 1), {}
        for alpha in 0.5 ** np.arange(3, 22, 1.5):
            penalties = self._penalties(np.array([alpha]))
            steps = self._steps(b, penalties)
            volumes = descent.run(self._s * trust, b * trust, penalties, steps, 30)
            misfit = (self._s * self._operator.forward(volumes) - b) * self._trust
            errors[alpha] = np.square(misfit[0, held]).sum()
        best = min(errors, key=errors.__getitem__)
        index = int(np.argmin(np.abs(np.log(alphas / best))))
        return index, self.solve(alphas[index : index + 1])


def _checked(alphas: Array) -> Array:
    values = np.asarray(alphas, float)
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError("alpha: give one or more positive numbers.")
    return values
