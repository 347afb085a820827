"""The values on the way to an image, each made once and then kept in a Store.

Each method here is a rule of the workflow too, and calls what that rule's script calls.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from mpirecon.api.inputs import Input
from mpirecon.api.store import Key, Store, V, key_of
from mpirecon.solvers.operands import Factors
from mpirecon.system import decompose
from mpirecon.system.build import Recipe, build_system, divisors
from mpirecon.system.calibration import Calibration
from mpirecon.system.checks import model_needs_noise
from mpirecon.system.measurement import Measurement
from mpirecon.system.model import Model
from mpirecon.system.modelled import model_of
from mpirecon.system.snr import Snr
from mpirecon.system.spectrum import Gram, Spectrum
from mpirecon.system.statistics import Statistics
from mpirecon.system.system import System


@dataclass(frozen=True)
class Inputs:
    calibrations: list[Input]
    scans: list[Input]
    empties: list[Input]

    @property
    def all(self) -> list[Input]:
        return [*self.calibrations, *self.scans, *self.empties]

    def require_unchanged(self) -> None:
        for each in self.all:
            each.require_unchanged()

    def of(self, calibration: Calibration) -> list[Input]:
        by_scan = {id(each.scan): each for each in self.calibrations}
        return [by_scan[id(each)] for each in calibration.scans]


@dataclass(frozen=True)
class Steps:
    """A list has a value for each calibration, or for each file."""

    store: Store
    inputs: Inputs
    calibrations: list[Calibration]
    measurement: Measurement
    recipe: Recipe
    unmarked: int
    frames: list[int] | None

    def _kept(
        self, kind: type[V], name: str, place: int, key: Key, make: Callable[[Path | None], V]
    ) -> V:
        def of_unchanged_files(into: Path | None) -> V:
            value, _ = make(into), key.whole  # The hashes too must be of these files.
            self.inputs.require_unchanged()
            return value

        return self.store.get(kind, f"{name}-{place + 1}", key, of_unchanged_files)

    def _statistics(
        self, name: str, files: list[Input], frames: list[int] | None
    ) -> list[Statistics]:
        first = self.calibrations[0]

        def of(place: int, file: Input) -> Statistics:
            key = Key.of([file, *self.inputs.of(first)], file.name, self.unmarked, frames)
            make = partial(Statistics.of, file.scan, first.scan, self.unmarked, frames)
            return self._kept(Statistics, name, place, key, lambda _: make())

        return [of(*each) for each in enumerate(files)]

    @cached_property
    def statistics(self) -> Statistics:
        return Statistics.joined(self._statistics("scan", self.inputs.scans, self.frames))

    @cached_property
    def empty_statistics(self) -> list[Statistics]:
        return self._statistics("empty", self.inputs.empties, None)

    @property
    def _noise(self) -> Statistics:
        """Of the files that hold the empty frames."""
        empty = self.empty_statistics
        return Statistics.of_empty(empty) if empty else self.statistics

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

    @property
    def systems(self) -> list[System]:
        return [system for _, system in self._keyed_systems]

    def _of_system(
        self, kind: type[V], name: str, place: int, settings: object, make: Callable[[System], V]
    ) -> V:
        key, system = self._keyed_systems[place]
        return self._kept(kind, name, place, key.extended(settings), lambda _: make(system))

    def factors(self, k: int, p: int, q: int, seed: int) -> list[Factors]:
        make = partial(decompose.factors_of, k=k, p=p, q=q, seed=seed)
        places = range(len(self.calibrations))
        return [self._of_system(Factors, f"factors-k{k}", i, (p, q, seed), make) for i in places]

    def gram(self) -> Gram:
        """The methods and the rule that need it take no patches, and so one calibration."""
        return self._of_system(Gram, "gram", 0, None, decompose.gram_of)

    def spectrum(self) -> Spectrum:
        return self._of_system(
            Spectrum, "spectrum", 0, None, lambda system: decompose.spectrum_of(system, self.gram())
        )

    def snr(self, source: str) -> list[Snr]:
        settings = self.recipe.band_hz, self.recipe.channels, source

        def of(place: int, own: Calibration) -> Snr:
            key = Key.of(self.inputs.of(own), settings)
            return self._kept(Snr, "snr", place, key, lambda _: Snr.of(own.scans, *settings))

        return [of(*each) for each in enumerate(self.calibrations)]
