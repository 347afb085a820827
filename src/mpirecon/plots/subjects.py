"""What a study's figure can show. These name it without loading Matplotlib."""

from dataclasses import dataclass

from mpirecon.solver import Solver


@dataclass(frozen=True)
class View:
    """What decides where the slices lie."""

    phantom: str | None
    slices_mm: list[float] | None
    index: int  # On the α grid, of the image that stands in for an unknown object.


@dataclass(frozen=True)
class Cell:
    weighting: str
    solver: Solver
    at: int | str  # An index on the α grid, or a rule.


@dataclass(frozen=True)
class Sliced:
    """A figure of slices."""

    view: View


class Phantom(Sliced):
    pass


class Tracers(Sliced):
    pass


@dataclass(frozen=True)
class Gallery(Sliced):
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Noise:
    pass


@dataclass(frozen=True)
class SingularValues:
    pass


@dataclass(frozen=True)
class Curves:
    pass


@dataclass(frozen=True)
class QualityByAlpha:
    solvers: list[str]


@dataclass(frozen=True)
class QualityByTime:
    weighting: str
    index: int


@dataclass(frozen=True)
class Film:
    pass


@dataclass(frozen=True)
class Sweep:
    keys: list[str]
    weighting: str
    solvers: list[str]
    rule: str


Subject = Sliced | Noise | SingularValues | Curves | QualityByAlpha | QualityByTime | Film | Sweep
