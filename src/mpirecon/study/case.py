"""One combination of swept values, and where each of its stages lives.

A stage lies under `_variants/<label>`, where the label names only the swept values that the
stage depends on and that differ from the config's own. So variants share what they can.
"""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpirecon.study.config import Config
from mpirecon.study.files import File
from mpirecon.study.methods import METHODS, Solver
from mpirecon.study.schema import SWEEPABLE

SCANS = ("simulation.seed", "simulation.noise")
BAND = (*SCANS, "band_hz")
SYSTEM = (*BAND, "background")
FACTORS = (*SYSTEM, "seed", "rsvd.p", "rsvd.q")


def value_at(config: Config, key: str) -> Any:
    group, _, name = key.rpartition(".")
    return (config[group] if group else config)[name]


def as_text(value: Any) -> str:
    return "-".join(map(str, value)) if isinstance(value, list) else str(value)


@dataclass(frozen=True)
class System:
    """A weighted matrix, and the files beside the calibration that shape it."""

    weighting: str
    noise: File | None  # Its empty frames give the background or the whitening.
    partners: tuple[File, ...]  # Their frequencies and transfer function apply.

    @property
    def key(self) -> str:
        others = [f"for-{each.key}" for each in self.partners if each != self.noise]
        return "+".join([self.noise.key if self.noise else "shared", *others])


@dataclass(frozen=True)
class Case:
    base: Config
    changes: dict[str, Any]
    is_ordinary: Callable[[File], bool]  # Known to hold every frequency, uncorrected.

    @cached_property
    def config(self) -> Config:
        config = copy.deepcopy(self.base)
        for key, value in self.changes.items():
            group, _, name = key.rpartition(".")
            (config[group] if group else config)[name] = value
        return config

    def only(self, keys: Iterable[str]) -> "Case":
        kept = {key: value for key, value in self.changes.items() if key in keys}
        return Case(self.base, kept, self.is_ordinary)

    @property
    def label(self) -> str:
        changed = [key for key in SWEEPABLE if key in self.changes]
        return "+".join(f"{key}-{as_text(self.changes[key])}" for key in changed)

    @property
    def study(self) -> str:
        return f"{self.base['name']}/_variants/{self.label}" if self.changes else self.base["name"]

    def root(self, keys: Iterable[str] = SWEEPABLE) -> str:
        return f"results/{self.only(tuple(keys)).study}"

    def settings(self, *keys: str) -> dict[str, Any]:
        return {key: self.config.get(key) for key in keys}

    def measurement(self, name: str) -> Config:
        return dict(next(each for each in self.config["measurements"] if each["name"] == name))

    def _simulated(self, name: str) -> File:
        return File(f"{self.root(SCANS)}/_scans/{name}.mdf", simulated=True)

    @property
    def calibration(self) -> File:
        if "simulation" in self.base:
            return self._simulated("calibration")
        return File(self.base["calibration"], self.base.get("calibration_variable"))

    def scan(self, name: str) -> File:
        entry = self.measurement(name)
        if "file" in entry:
            return File(entry["file"], entry.get("variable"))
        return self._simulated(entry["phantom"])

    def empty(self, name: str) -> File | None:
        entry = self.measurement(name)
        return File(entry["empty"]) if "empty" in entry else None

    @cached_property
    def names(self) -> list[str]:
        return [each["name"] for each in self.base["measurements"]]

    @cached_property
    def files(self) -> dict[str, File]:
        found = [self.calibration, *map(self.scan, self.names), *map(self.empty, self.names)]
        return {each.key: each for each in found if each}

    def checksum(self, file: File) -> str:
        return f"{self.root(SCANS)}/_inputs/{file.key}/checksum.json"

    def statistics(self, file: File) -> str:
        return f"{self.root(SCANS)}/_inputs/{file.key}/statistics.h5"

    def system(self, name: str, weighting: str) -> System:
        scan, empty = self.scan(name), self.empty(name)
        needs_noise = weighting == "whitened" or self.config["background"] == "measurement"
        noise = (empty or scan) if needs_noise else None
        own = [each for each in (scan, empty) if each]
        partners = tuple(each for each in own if each == noise or not self.is_ordinary(each))
        return System(weighting, noise, partners)

    def of_system(self, system: System, file: str, keys: Iterable[str] = SYSTEM) -> str:
        return f"{self.root(keys)}/_systems/{system.key}/{system.weighting}/{file}"

    def matrix(self, system: System) -> str:
        return self.of_system(system, "matrix.h5")

    def singular_values(self, system: System) -> str:
        return self.of_system(system, "singular_values.h5")

    def factors(self, system: System, rank: int | str | None) -> str:
        """The rank auto takes the leading part of the factors of the highest rank allowed."""
        k = self.config["rsvd"]["max_rank"] if rank == "auto" else rank
        return self.of_system(system, f"factors-k{k}.h5", FACTORS)

    def pilot(self, name: str, weighting: str) -> str:
        return f"{self.root(FACTORS)}/_systems/pilots/{name}/{weighting}.h5"

    def solver_keys(self, solver: Solver) -> tuple[str, ...]:
        method = METHODS[solver.method]
        factored = method.operand == "factors" or solver.rank == "auto"
        return (*(FACTORS if factored else SYSTEM), *method.settings)

    def reconstruction(self, name: str, weighting: str, solver: Solver) -> str:
        root = self.root(self.solver_keys(solver))
        return f"{root}/{name}/reconstructions/{weighting}/{solver.stem}.h5"

    def table(self, name: str, table: str) -> str:
        return f"{self.root()}/{name}/tables/{table}.csv"
