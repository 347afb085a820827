"""One scan's way to its image: the checks, the problem, the solve and the choice."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpirecon import solving
from mpirecon.api.settings import ScanSettings, Settings
from mpirecon.api.steps import Inputs, Steps
from mpirecon.api.store import Store
from mpirecon.arrays import Array
from mpirecon.choice.choose import choose, path_of
from mpirecon.choice.guide import Guide
from mpirecon.choice.guiding import guide_of
from mpirecon.choice.rules import flag_ends
from mpirecon.errors import InputError
from mpirecon.reconstruction import Reconstruction
from mpirecon.solvers.operands import Factors
from mpirecon.system import checks, fit
from mpirecon.system.build import Recipe
from mpirecon.system.calibration import Calibration
from mpirecon.system.faintness import faintness
from mpirecon.system.measurement import Measurement, unmarked_patches
from mpirecon.system.modelled import pose_modelled
from mpirecon.system.problem import Problem, pose
from mpirecon.system.reduction import reduce

log = logging.getLogger(__name__)


class Run:
    def __init__(
        self,
        settings: Settings,
        own: ScanSettings,
        store: Store,
        calibrations: list[Calibration],
        inputs: Inputs,
    ) -> None:
        """Checks the headers against the settings. No data are read yet."""
        self.settings, self.own, self.inputs, self.solver = settings, own, inputs, settings.solver
        files, blanks = ([each.scan for each in given] for given in (inputs.scans, inputs.empties))
        self.measurement = measurement = Measurement.of(files, blanks, own.positions_mm)
        layout = checks.check_files(calibrations, measurement)
        self.config = config = settings.suited(calibrations, measurement)
        checks.check_settings(config, calibrations, measurement, layout, own.crop)
        if own.frames or own.group:
            checks.check_frames("frames", own.frames, measurement)
        if own.group and self.solver.kind.solves_path:
            raise InputError(f"series: {self.solver.method} makes none. Choose another method.")
        # Only the calibrations that serve a patch are set up.
        self.calibrations = [calibrations[share.calibration] for share in layout.shares]
        self.weighting: str = config["weightings"][0]
        self.steps = Steps(
            store,
            inputs,
            self.calibrations,
            measurement,
            Recipe(self.weighting, config["background"], config["band_hz"], config.get("channels")),
            unmarked_patches(len(files), own.positions_mm),
            None if own.group else own.frames,  # A time series takes its α from all frames.
        )

    def _factors(self, rank: int | str | None) -> list[Factors]:
        rsvd = self.config["rsvd"]
        k = rank if isinstance(rank, int) else rsvd["max_rank"]
        return self.steps.factors(k, rsvd["p"], rsvd["q"], self.config["seed"])

    def _modelled(self) -> Problem:
        # Loading Numba takes one core, so it suits the time in which the scan is being hashed.
        from mpirecon.solvers.tv import descent  # noqa: F401

        return pose_modelled(
            self.steps.models(), self.calibrations, self.measurement,
            self.weighting, self.own.crop, self.steps.frames,
        )  # fmt: skip

    @cached_property
    def whole(self) -> Problem:
        if self.solver.kind.operand == "model":
            return self._modelled()
        checks.warn_of_doubts(self.calibrations, self.measurement)
        steps = self.steps
        statistics = steps.statistics.with_empty(steps.empty_statistics, self.own.positions_mm)
        return pose(steps.systems, statistics, self.own.crop)

    @cached_property
    def _guide(self) -> Guide:
        reduced = self.solver.kind.is_reduced
        pool = self._factors("auto") if reduced else []
        return guide_of(self.whole, self.steps.systems, pool, self._modelled, not reduced)

    @cached_property
    def problem(self) -> Problem:
        operand, rank = self.solver.kind.operand, self.solver.rank
        return reduce(
            self.whole,
            self.solver,
            self._factors(rank) if operand == "factors" else [],
            self.steps.snr(self.config["snr"]["source"]) if operand == "subset" else [],
            [self.steps.gram()] if operand == "gram" else [],
            self._guide if rank == "auto" else None,
        )

    def path(self, alphas: Array) -> Reconstruction:
        options = self.settings.options
        return solving.solve_path(self.whole, self.problem, self.solver, options, alphas)

    def _one(self, alpha: float | str) -> tuple[Reconstruction, str]:
        grid, kind = self.settings.alphas, self.solver.kind
        if not isinstance(alpha, str):
            return self.path(np.array([alpha])).at(0), ""
        if alpha == "auto" and kind.choose:
            path = solving.solve_chosen(self.problem, self.solver, grid)
            return path.at(0), flag_ends(path.facts.automatic or 0, len(grid)).flag
        path, guide = self.path(grid), self._guide if alpha == "auto" else None
        on_all_rows = kind.operand in ("matrix", "gram")
        spectrum = self.steps.spectrum() if alpha == "gcv" and on_all_rows else None
        place, flag = choose(path, path_of(path, guide, spectrum, self.config["dp_bound"]), alpha)
        if place is None:
            raise InputError(f"alpha: {alpha} chose no α ({flag}). Use auto, or a number.")
        return path.at(place), flag

    def _warn_of_the_fit(self, image: Reconstruction, own_choice: bool) -> None:
        name = self.inputs.scans[0].name
        if image.facts.misfit:
            log.warning("%s: %s", name, image.facts.misfit)
        elif share := fit.held_back(self.problem, image.residual):
            log.warning(
                "%s: the image leaves %.0f %% of the signal unexplained, though the data fit the "
                "calibration. Lower alpha%s.",
                name,
                100 * share,
                ", or raise rank" * self.solver.kind.is_reduced,
            )
        elif own_choice and (
            doubt := faintness(self.problem, image.residual, image.facts.noise_share)
        ):
            log.warning("%s: %s", name, doubt)

    def result(self) -> tuple[Reconstruction, str]:
        """The image or the time series, and the flag of the choice of α."""
        alpha = self.own.alpha or self.settings.alpha
        image, flag = self._one(alpha)
        self._warn_of_the_fit(image, alpha == "auto" and self.solver.kind.choose is not None)
        if self.own.group:
            film = solving.solve_series(
                self.problem, self.solver, self.settings.options, image.alpha, self.measurement,
                self.calibrations[0].scan, self.own.frames, self.own.group,
            )  # fmt: skip
            image = replace(film, facts=image.facts)
        self.inputs.require_unchanged()
        return image, flag
