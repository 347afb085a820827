"""The table of iron for one measurement, from the hands-free fit of `tv`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpirecon.acquisition.layout import Crop
from mpirecon.analysis.regions import table
from mpirecon.analysis.regions.estimate import Estimate, estimate
from mpirecon.analysis.regions.evidence import Evidence, Fit
from mpirecon.analysis.regions.labels import Labels, is_auto, label_map
from mpirecon.analysis.regions.objects import NO_OBJECT, objects, renumbered
from mpirecon.imaging.inversion import Inversion
from mpirecon.imaging.series import series_of
from mpirecon.io.images.reconstruction import Reconstruction, Times
from mpirecon.io.images.regions import SAMPLES, UG, Regions
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.errors import InputError
from mpirecon.solvers.operands import Solution

_NOTABLE = 0.01  # Of the signal. With such a drift, the whole image's iron has been 10 % off.
_SAMPLE = "No scan can tell the error of the calibration sample's own iron, so it is not included."


@dataclass(frozen=True)
class Request:
    """What the user asked for, checked before any data are read."""

    labels: Labels | None  # None to find the objects.
    fiducial: tuple[int, float] | None  # A region, and its iron in µg.

    @classmethod
    def of(
        cls, regions: Any, fiducial: Sequence[float] | None, crop: Crop, tracers: Sequence[str]
    ) -> "Request":
        labels = None if is_auto(regions) else Labels.of(regions, crop)
        if fiducial is None:
            return cls(labels, None)
        if len(tracers) > 1:
            raise InputError("fiducial: scales one tracer, and there are several. Remove it.")
        if labels and fiducial[0] not in labels.numbers:
            raise InputError(
                f"fiducial: there is no region {fiducial[0]:g}. Give one of "
                f"{', '.join(map(str, labels.numbers))}, and then its iron in µg."
            )
        return cls(labels, (int(fiducial[0]), float(fiducial[1])))


@dataclass(frozen=True)
class Quantifier:
    inversion: Inversion  # Of `tv`.
    request: Request

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self.inversion.problem)

    @cached_property
    def image(self) -> Reconstruction:
        """The one that the table rests on."""
        return self.inversion.path(self.inversion.validated.alphas).at(0)

    def _fitted(self, y: Array, solution: Solution) -> Fit:
        assert solution.fitted is not None
        return self._evidence.fit(y, solution.fitted)

    @cached_property
    def _fit(self) -> Fit:
        y = self.inversion.problem.y[None]
        return self._fitted(y, self.inversion.solve(y, self.inversion.validated.alphas))

    @property
    def _drift(self) -> float:
        """Without a reference scan, the receiver's correction has taken up a part of it."""
        problem = self.inversion.problem
        taken_up = 0 if problem.referenced else problem.uneven_correction
        return float(np.hypot(self._fit.drift, taken_up))

    def _estimate(self, fit: Fit, shares: Array) -> Estimate:
        """A single frame shows little of a drift, so that is always the whole scan's."""
        if not len(shares):
            return Estimate(*np.zeros((4, *fit.cells.shape[:2], 0)))
        return estimate(self._evidence, fit, shares, self._drift)

    def _objects(self) -> Array:
        """The shares of those that are above their detection limits."""
        cells = self._evidence.cells

        def shares(labels: Array) -> Array:
            fine = np.kron(labels, np.ones(cells.splits, np.int32))
            return np.asarray(fine == 1 + np.arange(labels.max())[:, None, None, None], np.float32)

        labels = objects(cells.voxel_means(self._fit.cells[0]).sum(axis=0))
        found = self._estimate(self._fit, shares(labels))
        real = np.flatnonzero((found.iron > found.limit)[0].any(axis=0))
        return shares(renumbered(labels, 1 + real[np.argsort(-found.iron[0].sum(axis=0)[real])]))

    def _in_time(
        self, shares: Array, frames: Sequence[int] | None, group: int
    ) -> tuple[Estimate, Times | None]:
        parts: list[Estimate] = []

        def watch(y: Array, solution: Solution) -> None:
            parts.append(self._estimate(self._fitted(y, solution), shares))

        times = series_of(self.inversion, self.image, frames, group, watch=watch).times
        return Estimate.joined(parts), times

    def _diagnostics(self) -> list[str]:
        source, drift, found = self.inversion.problem.source, self._drift, []
        if drift > _NOTABLE:
            found.append(
                f"{source}: {100 * drift:.1f} % of the signal does not fit the calibration, which "
                "is noisy or out of date. The image's sum may be over 10 % off, and the "
                "regions' intervals are wider for it. Calibrate again, or give a reference scan."
            )
        if not self._evidence.knows_noise:
            found.append(
                f"{source}: neither frames nor spare rows tell the noise, so the regions' "
                "intervals may be too narrow. Give several frames, or more rows."
            )
        return found

    def added_to(
        self, result: Reconstruction, frames: Sequence[int] | None = None, group: int | None = None
    ) -> Reconstruction:
        """`result` with the table, which has rows for each time if `group` is given."""
        problem, cells, labels = self.inversion.problem, self._evidence.cells, self.request.labels
        space, warnings, notes = problem.space, self._diagnostics(), [_SAMPLE]
        shares = labels.shares(space.grid, cells.splits) if labels else self._objects()
        numbers = labels.numbers if labels else 1 + np.arange(len(shares))
        coarse = cells.voxel_means(shares)
        voxels = coarse.sum(axis=(1, 2, 3), dtype=float)
        if labels:
            warnings += labels.outside(voxels * space.grid.spacing.prod())
        warnings += [NO_OBJECT] * (not len(shares))

        whole = self._estimate(self._fit, shares)
        found, times = self._in_time(shares, frames, group) if group else (whole, None)
        factors, fiducial = table.micrograms(space), self.request.fiducial
        clear = (whole.iron > np.maximum(whole.limit, whole.below))[0, 0] & (voxels > 0)
        if fiducial and fiducial[0] not in numbers[clear]:
            warnings.append(
                f"fiducial: region {fiducial[0]} shows no iron above its detection limit, so the "
                "table is not scaled by it. Check its number and its place."
            )
            fiducial = None
        if fiducial:
            place = numbers.tolist().index(fiducial[0])
            found = table.by_fiducial(found, whole, place, fiducial[1])
            notes = [f"It is scaled to the {fiducial[1]:g} µg of region {fiducial[0]}."]
            if factors is not None:
                notes += [f"Unscaled, that reads {factors[0] * whole.iron[0, 0, place]:.3g} µg."]
        elif factors is None:
            warnings.append(table.NO_CONCENTRATION)
        else:
            found = table.scaled(found, factors)
        unit = UG if fiducial or factors is not None else SAMPLES
        rows = table.columns(found, numbers, voxels, space, times, unit)
        shown = problem.crop.apply(label_map(coarse, numbers))
        return result.with_regions(Regions.of(rows, shown, notes), warnings)
