"""What the rule `regions` needs to know of a study."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpirecon.config.resolve import calibration_files, preferred_weighting
from mpirecon.io.disk.hashing import sha256_of
from mpirecon.io.formats import is_bare
from mpirecon.study.plan import Plan


class _Wildcards(dict[str, str]):
    def __getattr__(self, name: str) -> str:
        return self[name]


def on_tv(plan: Plan, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A function of a reconstruction's wildcards, for whitened `tv` whatever the study compares."""
    bare = any(map(is_bare, calibration_files(plan.config)))
    weighting = preferred_weighting(plan.config) if bare else "whitened"
    return lambda w: function(_Wildcards(w.items(), weighting=weighting, solver="tv"))


def labels_hash(plan: Plan, labels: list[str]) -> list[str]:
    """Labels are redrawn and copied about, so they count by their content and not by their time."""
    return [sha256_of(path) for each in labels if (path := Path(plan.locate(each))).is_file()]
