"""What was chosen and what is in doubt, without the time that Pandas takes to load."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from mpirecon.choice.choose import MISFIT_FLAG
from mpirecon.io.csv_rows import read_rows
from mpirecon.reconstruction import Reconstruction


@dataclass(frozen=True)
class Chosen:
    weighting: str
    solver: str
    rule: str
    index: int | None  # None where the rule chose nothing.
    flags: tuple[str, ...]  # Less the misfit, which is shown in full wherever these are.
    published_alpha: float | None

    @property
    def key(self) -> tuple[str, str]:
        return self.weighting, self.solver

    @classmethod
    def of(cls, row: dict[str, str]) -> "Chosen":
        return cls(
            row["weighting"],
            row["solver"],
            row["rule"],
            int(row["index"]) if row["index"] else None,
            own_flags(row["flag"]),
            float(row["published_alpha"]) if row["published_alpha"] else None,
        )


def own_flags(flag: str) -> tuple[str, ...]:
    return tuple(each for each in flag.split("; ") if each not in ("", MISFIT_FLAG))


def read_choices(path: str | Path) -> list[Chosen]:
    return list(map(Chosen.of, read_rows(path)))


def misfit_of(results: Iterable[Reconstruction]) -> str:
    """The warning that no image explains the data, or nothing. One speaks for all."""
    return next(filter(None, (each.facts.misfit for each in results)), "")
