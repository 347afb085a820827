"""The values on the way to an image, each made once and then kept in a Store.

Each method here is a rule of the workflow too, and calls what that rule's script calls.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from mpirecon.acquisition.calibration import Calibration
from mpirecon.acquisition.checks import model_needs_noise
from mpirecon.acquisition.measurement import Measurement, Positions, unmarked_patches
from mpirecon.api.inputs import Input
from mpirecon.api.store import Key, Store, V, key_of
from mpirecon.choice.guide import Guide
from mpirecon.choice.guiding import guide_of
from mpirecon.config.resolve import Config
from mpirecon.forward.denoised.model import Model
from mpirecon.forward.denoised.posing import model_of
from mpirecon.forward.measured import decompose
from mpirecon.forward.measured.build import build_system
from mpirecon.forward.measured.snr import Snr
from mpirecon.forward.measured.spectrum import Gram, Spectrum
from mpirecon.forward.measured.system import System
from mpirecon.forward.operators import Factors
from mpirecon.forward.recipe import Recipe, divisors
from mpirecon.imaging.set_ups import whole_problem
from mpirecon.methods.table import method_named
from mpirecon.noise.statistics import Statistics


@dataclass(frozen=True)
class Inputs:
    calibrations: list[Input]
    scans: list[Input]
    background_scans: list[Input]
    references: list[Input]  # One at most.

    @property
    def all(self) -> list[Input]:
        return [*self.calibrations, *self.scans, *self.background_scans, *self.references]

    def require_unchanged(self) -> None:
        for each in self.all:
            each.require_unchanged()

    def of(self, calibration: Calibration) -> list[Input]:
        by_scan = {id(each.scan): each for each in self.calibrations}
        return [by_scan[id(each)] for each in calibration.scans]


@dataclass
class Steps:
    """The `SetUps` of one scan."""

    store: Store
    inputs: Inputs
    calibrations: list[Calibration]
    measurement: Measurement
    config: Config
    positions_mm: Positions
    crop: Sequence[int] | None
    frames: Sequence[int] | None
    offset_field_sign: int | str

    def __post_init__(self) -> None:
        config = self.config
        self.weighting: str = config["weightings"][0]
        self.recipe = Recipe(
            self.weighting, config["background"], config["band_hz"], config.get("channels")
        )
        self.reference = next((each.scan for each in self.inputs.references), None)
        self.unmarked = unmarked_patches(len(self.inputs.scans), self.positions_mm)

    def _kept(
        self, kind: type[V], name: str, place: int, key: Key, make: Callable[[Path | None], V]
    ) -> V:
        def of_unchanged_files(into: Path | None) -> V:
            value, _ = make(into), key.whole  # The hashes too must be of these files.
            self.inputs.require_unchanged()
            return value

        return self.store.get(kind, f"{name}-{place + 1}", key, of_unchanged_files)

    def _statistics(
        self, name: str, files: list[Input], frames: Sequence[int] | None
    ) -> list[Statistics]:
        first = self.calibrations[0]

        def of(place: int, file: Input) -> Statistics:
            key = Key.of([file, *self.inputs.of(first)], file.name, self.unmarked, frames)
            make = partial(Statistics.of, file.scan, first.scan, self.unmarked, frames)
            return self._kept(Statistics, name, place, key, lambda _: make())

        return [of(*each) for each in enumerate(files)]

    @cached_property
    def _own_statistics(self) -> Statistics:
        return Statistics.joined(self._statistics("scan", self.inputs.scans, self.frames))

    @cached_property
    def empty_statistics(self) -> list[Statistics]:
        return self._statistics("empty", self.inputs.background_scans, None)

    def statistics(self) -> Statistics:
        return self._own_statistics.with_empty(self.empty_statistics)

    @property
    def _noise(self) -> Statistics:
        """Of the files that hold the empty frames."""
        empty = self.empty_statistics
        return Statistics.of_empty(empty) if empty else self._own_statistics

    def _key(self, calibration: Calibration, noise: Statistics | None) -> Key:
        """By what a set-up takes from the scans, so that like scans share it."""
        partners = self.measurement.partners
        return Key.of(
            self.inputs.of(calibration),
            calibration.tracers,
            vars(self.recipe),
            sorted({key_of(each.bins) for each in partners}),
            divisors(calibration, partners),
            noise and [(p.background, p.variance, p.place.focus_mm) for p in noise.patches],
        )

    def models(self) -> list[Model]:
        needed = any(map(model_needs_noise, self.calibrations))
        noise = self._noise if needed and self.measurement.has_empty_frames else None

        def of(place: int, own: Calibration) -> Model:
            make = partial(model_of, own, self.measurement.partners, noise, self.recipe)
            return self._kept(Model, "model", place, self._key(own, noise), lambda _: make())

        return [of(*each) for each in enumerate(self.calibrations)]

    @cached_property
    def _keyed_systems(self) -> list[tuple[Key, System]]:
        noise = self._noise if self.recipe.needs_noise else None

        def of(place: int, own: Calibration) -> tuple[Key, System]:
            make = partial(build_system, own, self.measurement.partners, noise, self.recipe)
            key = self._key(own, noise)
            return key, self._kept(System, "matrix", place, key, make)

        return [of(*each) for each in enumerate(self.calibrations)]

    def systems(self) -> list[System]:
        return [system for _, system in self._keyed_systems]

    def _of_system(
        self, kind: type[V], name: str, place: int, settings: object, make: Callable[[System], V]
    ) -> V:
        key, system = self._keyed_systems[place]
        return self._kept(kind, name, place, key.extended(settings), lambda _: make(system))

    def factors(self, rank: int | str | None) -> list[Factors]:
        """The rank auto takes the leading part of those of the highest rank allowed."""
        rsvd, seed = self.config["rsvd"], self.config["seed"]
        k, p, q = rank if isinstance(rank, int) else rsvd["max_rank"], rsvd["p"], rsvd["q"]
        make = partial(decompose.factors_of, k=k, p=p, q=q, seed=seed)
        places = range(len(self.calibrations))
        return [self._of_system(Factors, f"factors-k{k}", i, (p, q, seed), make) for i in places]

    def grams(self) -> list[Gram]:
        """The first calibration's alone, since the patches of several have one of their own."""
        return [self._of_system(Gram, "gram", 0, None, decompose.gram_of)]

    def spectrum(self) -> Spectrum:
        return self._of_system(
            Spectrum,
            "spectrum",
            0,
            None,
            lambda system: decompose.spectrum_of(system, self.grams()[0]),
        )

    @cached_property
    def guide(self) -> Guide:
        reduced = method_named(self.config["methods"][0]).is_reduced
        pool, denoised = self.factors("auto") if reduced else [], partial(whole_problem, self, True)
        return guide_of(whole_problem(self, False), self.systems(), pool, denoised, not reduced)

    def automatic_rank(self) -> int | None:
        return self.guide.rank

    def snr(self) -> list[Snr]:
        settings = self.recipe.band_hz, self.recipe.channels, self.config["snr"]["source"]

        def of(place: int, own: Calibration) -> Snr:
            key = Key.of(self.inputs.of(own), settings)
            return self._kept(Snr, "snr", place, key, lambda _: Snr.of(own.scans, *settings))

        return [of(*each) for each in enumerate(self.calibrations)]
