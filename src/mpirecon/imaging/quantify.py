"""The table of iron for one measurement: the sums of its hands-free image or film."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from mpirecon.acquisition.layout import Crop
from mpirecon.analysis.regions import table
from mpirecon.analysis.regions.estimate import Posterior
from mpirecon.analysis.regions.labels import Labels, is_auto
from mpirecon.analysis.regions.lag import lags
from mpirecon.analysis.regions.objects import NO_OBJECT, objects, renumbered
from mpirecon.imaging.film import NOISE, film_of
from mpirecon.imaging.gating import Grouping
from mpirecon.imaging.inversion import Inversion
from mpirecon.imaging.series import Posed
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.io.images.regions import SAMPLES, UG, Regions
from mpirecon.io.images.volumes import Volume
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.diagnostics import Diagnostic, code_of
from mpirecon.runtime.errors import InputError

_ALSO_OF_BOUND = "mismatch", "gains-corrected"  # What the whole scan shows of bound tracer.
_SAMPLE = (
    "No scan can tell the error of the calibration sample's own iron, so it is not included. Nor "
    "is a change of all gains or of the cores' size, which only a reference or a fiducial shows."
)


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


def _bound_tracer(source: str, labels: Labels, bound: Array) -> Diagnostic:
    names = [region.name or str(region.number) for region in compress(labels.regions, bound)]
    text = (
        f"{source}: the signal of region {', '.join(names)} lags the calibration's, as that of "
        "bound tracer does. Its iron then reads low, and its interval is wider for that. Give a "
        "second calibration, of the tracer in that state, and add up the two tracers' iron."
    )
    return Diagnostic("bound-tracer", text)


@dataclass(frozen=True)
class Quantifier:
    inversion: Inversion  # Of `tv`.
    request: Request

    @cached_property
    def _posterior(self) -> Posterior:
        problem, solution = self.inversion.problem, self.inversion.solution
        assert solution.misfits is not None and solution.cleared is not None
        image = solution.images.reshape(-1, *problem.margin.wide(problem.space.grid.shape))
        outside = self.inversion.validated.outside
        return Posterior(problem, image, solution.misfits[0], outside, solution.cleared[0])

    @cached_property
    def image(self) -> Reconstruction:
        """The one that the table rests on."""
        return self.inversion.path(self.inversion.validated.alphas).at(0)

    def _objects(self) -> Labels:
        """Those that are above their detection limits, numbered from the most iron."""
        problem = self.inversion.problem
        grid = problem.space.grid
        candidates = objects(problem.margin.inside(self._posterior.image).sum(axis=0))
        labels = Labels.of_layers([Volume.on(grid, candidates)])
        iron, _, _, limit = self._posterior.estimate(labels.shares(grid))
        detected = np.flatnonzero((iron > limit)[0].any(axis=0))
        by_iron = detected[np.argsort(-iron[0].sum(axis=0)[detected])]
        return Labels.of_layers([Volume.on(grid, renumbered(candidates, 1 + by_iron))])

    def _film(
        self, shown: Reconstruction, frames: Sequence[int] | None, group: Grouping
    ) -> Reconstruction:
        """The hands-free film of the whole grid. As a rule, it is the one that is shown."""
        inversion, problem = self.inversion, self.inversion.problem
        is_alike = shown.key == (problem.weighting, inversion.solver.method)
        if is_alike and NOISE in shown.extras and shown.grid.shape == problem.space.grid.shape:
            return shown
        uncropped = replace(problem, crop=Crop.of(problem.space.grid, None))
        return film_of(Posed.of(inversion, uncropped), frames, group)

    def _diagnostics(self) -> list[Diagnostic]:
        problem = self.inversion.problem
        if all(white.sigma for white in problem.whitened) or not problem.y.any():
            return []
        text = (
            f"{problem.source}: neither frames nor spare rows tell the noise, so the regions' "
            "intervals may be too narrow. Give several frames, or more rows."
        )
        return [Diagnostic("regions-noise-unknown", text)]

    def added_to(
        self,
        result: Reconstruction,
        frames: Sequence[int] | None = None,
        group: Grouping | None = None,
    ) -> Reconstruction:
        """`result` with the table, which has rows for each time if `group` is given."""
        problem = self.inversion.problem
        space, labels = problem.space, self.request.labels or self._objects()
        shares = labels.shares(space.grid)
        voxels = shares.sum(axis=(1, 2, 3), dtype=float)
        warnings = self._diagnostics() + labels.diagnostics(voxels * space.grid.spacing.prod())
        if not labels.regions:
            warnings.append(NO_OBJECT)

        posterior = self._posterior
        lag = lags(problem, self.inversion.given.calibrations[0].scan, posterior.image, shares)
        whole, fine = posterior.estimate(shares, lag.hidden), self.inversion.solution.fine
        if fine is not None and not group:  # A film has no cells.
            whole = whole._replace(iron=labels.cell_sums(space.grid, problem.margin.inside(fine)))
        amounts = whole
        if (bound := lag.is_bound & (whole.iron > whole.limit)[0].any(axis=0)).any():
            others = (text for text in result.diagnostics if code_of(text) not in _ALSO_OF_BOUND)
            result = replace(result, diagnostics=tuple(others))
            warnings.append(_bound_tracer(problem.source, labels, bound))
        if group:
            film = self._film(result, frames, group)
            images = film.images.reshape(len(film.images), -1, *space.grid.shape)
            images = images / np.reshape(space.per_unit, (-1, 1, 1, 1))
            amounts = posterior.estimate(shares, lag.hidden, (images, film.extras[NOISE]))
        factors, fiducial = table.micrograms(space), self.request.fiducial
        detected = (whole.iron > np.maximum(whole.limit, whole.below))[0, 0] & (voxels > 0)
        if fiducial and fiducial[0] not in labels.numbers[detected]:
            text = (
                f"fiducial: region {fiducial[0]} shows no iron above its detection limit, so the "
                "table is not scaled by it. Check its number and its place."
            )
            warnings.append(Diagnostic("fiducial-not-detected", text))
            fiducial = None
        unit, notes = UG, [_SAMPLE]
        if fiducial:
            number, iron_ug = fiducial
            row = labels.numbers.tolist().index(number)
            amounts = table.by_fiducial(amounts, whole, row, iron_ug)
            notes = [f"It is scaled to the {iron_ug:g} µg of region {number}."]
            if factors is not None:
                notes.append(f"Unscaled, that reads {factors[0] * whole.iron[0, 0, row]:.3g} µg.")
        elif factors is None:
            unit = SAMPLES
            warnings.append(table.NO_CONCENTRATION)
        else:
            amounts = table.scaled(amounts, factors)
        columns = table.columns(
            table.iron_columns(amounts, unit), labels, voxels, space, result.times
        )
        shown = problem.crop.apply(labels.shown(shares))
        return result.with_regions(Regions.of(columns, shown, notes), warnings)
