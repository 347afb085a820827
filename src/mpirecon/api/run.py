"""One scan's way to an image. Each step is a rule of the workflow too, and calls what it calls."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mpirecon import solving
from mpirecon.api.inputs import Input
from mpirecon.api.settings import ScanSettings, Settings
from mpirecon.api.store import Store, V, key_of
from mpirecon.arrays import Array
from mpirecon.choice.choose import choose, path_of
from mpirecon.choice.guide import Guide
from mpirecon.choice.guiding import guide_of
from mpirecon.choice.rules import flag_ends
from mpirecon.errors import InputError
from mpirecon.io.scan import Scan
from mpirecon.reconstruction import Reconstruction
from mpirecon.solvers.operands import Factors
from mpirecon.study.config import Config
from mpirecon.system import checks, decompose, fit, suited
from mpirecon.system.build import build_system, divisors
from mpirecon.system.calibration import Calibration
from mpirecon.system.measurement import Measurement, unmarked_patches
from mpirecon.system.model import Model
from mpirecon.system.modelled import model_of, pose_modelled
from mpirecon.system.problem import Problem, pose
from mpirecon.system.reduction import reduce
from mpirecon.system.snr import Snr
from mpirecon.system.spectrum import Gram, Spectrum
from mpirecon.system.statistics import Statistics
from mpirecon.system.system import System

log = logging.getLogger(__name__)


@dataclass
class Run:
    settings: Settings
    own: ScanSettings
    store: Store
    calibrations: list[Calibration]
    calibration_inputs: list[Input]
    scans: list[Input]
    empties: list[Input]

    def __post_init__(self) -> None:
        files, blanks = ([each.scan for each in own] for own in (self.scans, self.empties))
        self.measurement = Measurement.of(files, blanks, self.own.positions_mm)
        layout = checks.check_files(self.calibrations, self.measurement)
        self.solver, self.config = self.settings.solver, self._suited()
        checks.check_settings(
            self.config, self.calibrations, self.measurement, layout, self.own.crop
        )
        if self.own.frames or self.own.group:
            checks.check_frames("frames", self.own.frames, self.measurement)
        if self.own.group and self.solver.kind.solves_path:
            raise InputError(f"series: {self.solver.method} makes none. Choose another method.")
        # Only the calibrations that serve a patch are set up.
        self.calibrations = [self.calibrations[share.calibration] for share in layout.shares]
        self.weighting: str = self.config["weightings"][0]

    def _suited(self) -> Config:
        """The config, with what the user left open decided by the files."""
        config, first = self.settings.config, self.calibrations[0].scan
        modelled = self.settings.solver.kind.operand == "model"
        whiten = suited.can_whiten(self.measurement) or (modelled and not first.is_bare)
        background = suited.background(self.calibrations, [self.measurement])
        found = {
            "band_hz": suited.band(first, config["band_hz"]),
            "background": "interpolated" if modelled and not first.is_bare else background,
            "weightings": ["whitened" if whiten else "plain"],
        }
        if "source" not in self.settings.given.get("snr", {}):
            sources = suited.snr_sources(self.calibrations) or ["computed"]
            config = config | {"snr": config["snr"] | {"source": sources[0]}}
        if first.is_bare and self.settings.given.get("background") == "measurement":
            config = config | {"background": "none"}
        return config | {key: found[key] for key in found if key not in self.settings.given}

    @property
    def inputs(self) -> list[Input]:
        return [*self.calibration_inputs, *self.scans, *self.empties]

    def _kept(self, kind: type[V], slot: str, key: str, make: Callable[[Path | None], V]) -> V:
        def of_unchanged_files(into: Path | None) -> V:
            value = make(into)
            for each in self.inputs:
                each.require_unchanged()
            return value

        return self.store.get(kind, slot, key, of_unchanged_files)

    def _files_key(self, scans: Sequence[Scan]) -> list[object]:
        by_scan = {id(each.scan): each for each in self.calibration_inputs}
        return [by_scan[id(each)].key for each in scans]

    def _statistics(
        self, role: str, files: list[Input], frames: list[int] | None
    ) -> list[Statistics]:
        first, unmarked = (
            self.calibrations[0].scan,
            unmarked_patches(len(self.scans), self.own.positions_mm),
        )

        def of(place: int, file: Input) -> Statistics:
            key = key_of(file.key, file.name, self._files_key([first]), unmarked, frames)
            return self._kept(
                Statistics, f"{role}{place}", key,
                lambda _: Statistics.of(file.scan, first, unmarked, frames),
            )  # fmt: skip

        return [of(*each) for each in enumerate(files)]

    @cached_property
    def statistics(self) -> Statistics:
        # A time series takes its α from the mean of all frames.
        own = self._statistics("scan", self.scans, None if self.own.group else self.own.frames)
        empty = self._statistics("empty", self.empties, None)
        return Statistics.joined(own).with_empty(empty, self.own.positions_mm)

    @cached_property
    def noise(self) -> Statistics:
        """Of the files that hold the empty frames."""
        if self.empties:
            return Statistics.of_empty(self._statistics("empty", self.empties, None))
        return Statistics.joined(
            self._statistics("scan", self.scans, None if self.own.group else self.own.frames)
        )

    def _set_up_key(self, calibration: Calibration, noise: Statistics | None) -> str:
        partners = self.measurement.partners
        return key_of(
            self._files_key(calibration.scans),
            calibration.tracers,
            {
                key: self.config.get(key)
                for key in ("weightings", "background", "band_hz", "channels")
            },
            sorted({key_of(each.bins) for each in partners}),
            divisors(calibration, partners),
            noise and [(p.background, p.variance, p.place.focus_mm) for p in noise.patches],
        )

    def _set_up(
        self, kind: type[V], slot: str, place: int, noise: Statistics | None,
        build: Callable[[Calibration, Path | None], V],
    ) -> tuple[str, V]:  # fmt: skip
        calibration = self.calibrations[place]
        key = self._set_up_key(calibration, noise)
        return key, self._kept(
            kind, f"{slot}{place or ''}", key, lambda into: build(calibration, into)
        )

    @cached_property
    def _systems(self) -> list[tuple[str, System]]:
        config, partners = self.config, self.measurement.partners
        needs_noise = self.weighting == "whitened" or config["background"] == "measurement"
        noise = self.noise if needs_noise else None

        def build(calibration: Calibration, into: Path | None) -> System:
            return build_system(
                calibration, partners, noise, self.weighting, config["background"],
                config["band_hz"], config.get("channels"), into,
            )  # fmt: skip

        return [
            self._set_up(System, "matrix", i, noise, build) for i in range(len(self.calibrations))
        ]

    def _of_systems(
        self, kind: type[V], slot: str, settings: object, make: Callable[[System], V]
    ) -> list[V]:
        def of(place: int, key: str, system: System) -> V:
            return self._kept(
                kind, f"{slot}{place or ''}", key_of(key, settings), lambda _: make(system)
            )

        return [of(place, *each) for place, each in enumerate(self._systems)]

    def factors(self, rank: int | str | None) -> list[Factors]:
        rsvd, seed = self.config["rsvd"], self.config["seed"]
        k = rank if isinstance(rank, int) else rsvd["max_rank"]
        settings = k, rsvd["p"], rsvd["q"], seed
        slot = "factors" if rank == self.solver.rank else "pool"
        return self._of_systems(
            Factors, slot, settings, lambda s: decompose.factors_of(s, *settings)
        )

    def grams(self) -> list[Gram]:
        return self._of_systems(Gram, "gram", None, decompose.gram_of)

    def spectrum(self) -> Spectrum:
        return self._of_systems(
            Spectrum, "spectrum", None, lambda s: decompose.spectrum_of(s, self.grams()[0])
        )[0]

    def snr(self) -> list[Snr]:
        config = self.config
        settings = config["band_hz"], config.get("channels"), config["snr"]["source"]

        def of(place: int, calibration: Calibration) -> Snr:
            key = key_of(self._files_key(calibration.scans), settings)
            return self._kept(
                Snr, f"snr{place or ''}", key, lambda _: Snr.of(calibration.scans, *settings)
            )

        return [of(*each) for each in enumerate(self.calibrations)]

    def modelled(self) -> Problem:
        config, partners = self.config, self.measurement.partners
        needed = any(map(checks.model_needs_noise, self.calibrations))
        noise = self.noise if needed and self.measurement.has_empty_frames else None

        def build(calibration: Calibration, _: Path | None) -> Model:
            return model_of(
                calibration, partners, noise, self.weighting, config["background"],
                config["band_hz"], config.get("channels"),
            )  # fmt: skip

        models = [
            self._set_up(Model, "model", i, noise, build)[1] for i in range(len(self.calibrations))
        ]
        frames = None if self.own.group else self.own.frames
        return pose_modelled(
            models, self.calibrations, self.measurement, self.weighting, self.own.crop, frames
        )

    @cached_property
    def whole(self) -> Problem:
        if self.solver.kind.operand == "model":
            return self.modelled()
        checks.warn_of_doubts(self.calibrations, self.measurement)
        return pose([each for _, each in self._systems], self.statistics, self.own.crop)

    @cached_property
    def guide(self) -> Guide:
        reduced, systems = self.solver.kind.is_reduced, [each for _, each in self._systems]
        pool = self.factors("auto") if reduced else []
        return guide_of(self.whole, systems, pool, self.modelled, not reduced)

    @cached_property
    def problem(self) -> Problem:
        operand, rank = self.solver.kind.operand, self.solver.rank
        return reduce(
            self.whole,
            self.solver,
            self.factors(rank) if operand == "factors" else [],
            self.snr() if operand == "subset" else [],
            self.grams() if operand == "gram" else [],
            self.guide if rank == "auto" else None,
        )

    def path(self, alphas: Array) -> Reconstruction:
        return solving.solve_path(
            self.whole, self.problem, self.solver, self.settings.options, alphas
        )

    def _one(self, alpha: float | str) -> tuple[Reconstruction, str]:
        """The image of the mean frame, and the flag of the rule that chose it."""
        grid, kind = self.settings.alphas, self.solver.kind
        if not isinstance(alpha, str):
            return self.path(np.array([alpha])).at(0), ""
        if alpha == "auto" and kind.choose:
            path = solving.solve_chosen(self.problem, self.solver, grid)
            return path.at(0), flag_ends(path.facts.automatic or 0, len(grid)).flag
        path, guide = self.path(grid), self.guide if alpha == "auto" else None
        spectrum = (
            self.spectrum() if alpha == "gcv" and kind.operand in ("matrix", "gram") else None
        )
        place, flag = choose(path, path_of(path, guide, spectrum, self.config["dp_bound"]), alpha)
        if place is None:
            raise InputError(f"alpha: {alpha} chose no α ({flag}). Use auto, or a number.")
        return path.at(place), flag

    def _warn_of_the_fit(self, image: Reconstruction) -> None:
        name = self.scans[0].name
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

    def result(self) -> tuple[Reconstruction, str]:
        """The image or the time series, and the flag of the choice of α."""
        image, flag = self._one(self.own.alpha or self.settings.alpha)
        self._warn_of_the_fit(image)
        if self.own.group:
            film = solving.solve_series(
                self.problem, self.solver, self.settings.options, image.alpha, self.measurement,
                self.calibrations[0].scan, self.own.frames, self.own.group,
            )  # fmt: skip
            image = replace(film, facts=image.facts)
        for each in self.inputs:
            each.require_unchanged()
        return image, flag
