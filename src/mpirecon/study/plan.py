"""A whole study: its cases, and the files that it asks for."""

import itertools
from collections.abc import Callable
from functools import cache
from pathlib import Path

from mpirecon.errors import InputError
from mpirecon.grid import Grid
from mpirecon.io.formats import is_bare, is_url
from mpirecon.io.inputs import open_scan
from mpirecon.io.scan import Scan, Source
from mpirecon.study.case import BAND, FACTORS, SCANS, SYSTEM, Case, value_at
from mpirecon.study.config import Config
from mpirecon.study.files import File
from mpirecon.study.methods import solvers


class Plan:
    def __init__(self, config: Config, locate: Callable[[str], str] = str) -> None:
        """`locate` applies the path prefix of a Snakemake module."""
        self.config, self.locate = config, locate
        self.header = cache(self._header)
        self.base = Case(config, {}, cache(self._is_ordinary))
        cases = {self.base.study: self.base}
        for values in itertools.product(*config["vary"].values()):
            swept = zip(config["vary"], values, strict=True)
            changes = {key: value for key, value in swept if value != value_at(config, key)}
            case = Case(config, changes, self.base.is_ordinary)
            cases.setdefault(case.study, case)
        self.cases = list(cases.values())
        stages = {SCANS, BAND, SYSTEM, FACTORS, *map(self.base.solver_keys, solvers(config))}
        shared = [case.only(keys) for case in self.cases for keys in stages]
        self.by_study = {case.study: case for case in shared} | cases

    def exists(self, file: File) -> bool:
        return Path(self.locate(file.path)).exists()

    @property
    def missing_downloads(self) -> dict[str, File]:
        """By path. A file that is in place has no rule, so that Snakemake never deletes it."""
        files = self.base.files.values()
        return {
            each.path: each for each in files if is_url(each.location) and not self.exists(each)
        }

    def _header(self, file: File) -> Scan:
        grid = None
        if "grid" in self.config and file == self.base.calibration:
            grid = Grid.of(self.config["grid"], self.config.get("field_of_view_mm"))
        path = Path(self.locate(file.path))
        return open_scan(Source(path, file.variable, grid, self.config["max_input_gb"]))

    def _is_ordinary(self, file: File) -> bool:
        if file.simulated or is_bare(file.location):
            return True
        if is_url(file.location):  # The answer must not change once the file has arrived.
            return False
        try:
            scan = self.header(file)
        except InputError:
            return False
        return not (scan.has_frequency_selection or scan.transfer_corrected)
