"""The table of methods, and the reconstructions that a config asks for."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Method:
    label: str
    function: str  # In mpirecon.solvers.methods.
    operand: Literal["matrix", "gram", "subset", "factors"]
    settings: tuple[str, ...] = ()  # Config keys that the function takes as arguments.

    @property
    def is_reduced(self) -> bool:
        return self.operand in ("subset", "factors")

    @property
    def solves_path(self) -> bool:
        """It follows one measurement along the α grid, so it has no single-image time or series."""
        return self.operand == "gram"


METHODS = {
    "std": Method("STD", "row_action.on_rows", "matrix", ("sweeps", "omega")),
    "snr": Method("SNR", "row_action.on_rows", "subset", ("sweeps", "omega")),
    "rsvd1": Method("rSVD1", "row_action.on_factors", "factors", ("sweeps", "omega")),
    "rsvd2": Method("rSVD2", "filtered.clipped_filter", "factors", ("rsvd2_filter",)),
    "exact": Method("exact", "exact.minimiser", "gram"),
}


@dataclass(frozen=True)
class Solver:
    """A method at one rank or threshold."""

    method: str
    rank: int | str | None = None
    threshold: float | None = None

    @classmethod
    def parse(cls, stem: str) -> "Solver":
        method, _, size = stem.partition("-")
        if size.startswith("t"):
            return cls(method, threshold=float(size[1:]))
        return cls(method, int(size[1:]) if size[1:].isdigit() else size[1:] or None)

    @property
    def stem(self) -> str:
        if self.threshold is not None:
            return f"{self.method}-t{str(float(self.threshold)).removesuffix('.0')}"
        return self.method if self.rank is None else f"{self.method}-k{self.rank}"

    @property
    def label(self) -> str:
        name = METHODS[self.method].label
        if self.threshold is not None:
            return f"{name}, τ = {self.threshold:g}"
        return name if self.rank is None else f"{name}, k = {self.rank}"


def solvers(config: dict[str, Any]) -> list[Solver]:
    found = []
    for name in config["methods"]:
        method = METHODS[name]
        found += [Solver(name, k) for k in config["ranks"]] if method.is_reduced else [Solver(name)]
        if method.operand == "subset":
            found += [Solver(name, threshold=each) for each in config["snr"]["thresholds"]]
    return found
