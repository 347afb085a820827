"""The figures of one measurement, in the paper's order. Each is left out if it would be empty."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mpirecon.bundle import bundled
from mpirecon.study import analysis
from mpirecon.study.case import Case
from mpirecon.study.config import (
    alphas,
    figure_alpha_indices,
    figure_ranks,
    preferred_weighting,
    series_solver,
)  # fmt: skip
from mpirecon.study.job import Job
from mpirecon.study.methods import Solver, solvers

Cell = tuple[str, Solver, int | str]  # A weighting, a solver, and an index or a rule.
_ACROSS = 8


@dataclass(frozen=True)
class Figures:
    case: Case
    name: str

    @property
    def shown(self) -> list[Solver]:
        ranks = [None, *figure_ranks(self.case.config)]
        return [each for each in solvers(self.case.config) if each.rank in ranks]

    @property
    def labels(self) -> dict[str, str]:
        return {each.stem: each.label for each in solvers(self.case.config)}

    @property
    def middle_index(self) -> int:
        indices = figure_alpha_indices(self.case.config)
        return indices[len(indices) // 2]

    def _job(self, function: str, title: str, inputs: dict[str, Any], **settings: Any) -> Job:
        return Job(function, inputs, {"title": f"{self.name}: {title}", **settings})

    def _image_job(self, function: str, title: str, inputs: dict[str, Any], **settings: Any) -> Job:
        """All image figures cut the volume at the same place."""
        case, first = self.case, self.shown[0]
        reference = case.reconstruction(self.name, preferred_weighting(case.config), first)
        view = {
            "phantom": case.measurement(self.name).get("phantom"),
            "slices_mm": case.config["figures"].get("slices_mm"),
            "index": self.middle_index,
            "label": first.label,
        }
        inputs |= {"reference": reference, "scan": case.scan(self.name).path}
        return self._job(function, title, inputs, view=view, **settings)

    def _gallery(self, title: str, rows: list[list[Cell]]) -> Job | None:
        cells = [cell for row in rows for cell in row]
        if not cells:
            return None
        files = [self.case.reconstruction(self.name, w, solver) for w, solver, _ in cells]
        by_rule = any(isinstance(at, str) for *_, at in cells)
        inputs = {
            "reconstructions": list(dict.fromkeys(files)),
            "choices": by_rule and self.case.table(self.name, "choices"),
        }
        described = [
            [{"weighting": w, "solver": s.stem, "label": s.label, "at": at} for w, s, at in row]
            for row in rows
        ]
        wrapped = [row[i : i + _ACROSS] for row in described for i in range(0, len(row), _ACROSS)]
        return self._image_job("images.gallery", title, inputs, rows=wrapped)

    def _std(self, places: list[Any]) -> list[list[Cell]]:
        config = self.case.config
        weightings = config["weightings"] if "std" in config["methods"] else []
        return [[(w, Solver("std"), at) for w in weightings for at in places]]

    def _reduced(self, at: int | str) -> list[list[Cell]]:
        config = self.case.config
        if isinstance(at, str) and at not in config["rules"]:
            return []
        return [
            [
                (w, each, at)
                for w in config["weightings"]
                for each in self.shown
                if each.rank == rank
            ]
            for rank in reversed(figure_ranks(config))
        ]

    def _of_paper(self) -> Iterator[tuple[str, Job | None]]:
        case, config, name = self.case, self.case.config, self.name
        indices, weighting = figure_alpha_indices(config), preferred_weighting(config)
        yield "phantom", self._image_job("images.phantom", "the object and the slices.", {})
        system = case.system(name, weighting)
        if system.noise:
            inputs = {"statistics": case.statistics(system.noise), "matrix": case.matrix(system)}
            yield "noise", self._job("charts.noise", "variance over the empty frames.", inputs)
        yield "std", self._gallery("STD at fixed α.", self._std(indices))
        spectra = {"spectra": analysis.spectra(case, name)}
        yield "singular-values", self._job("charts.singular_values", "singular values.", spectra)
        for number, index in enumerate(indices, 1):
            title = f"the reduced methods at α = {alphas(config)[index]:.3g}."
            yield f"methods-alpha{number}", self._gallery(title, self._reduced(index))
        rules = [rule for rule in ("dp", "qo") if rule in config["rules"]]
        yield "std-choices", self._gallery("STD at the chosen α.", self._std(rules))
        for rule in ("qo", "dp"):
            title = f"the reduced methods at the {rule.upper()} choice."
            yield f"methods-{rule}", self._gallery(title, self._reduced(rule))

    def _of_ours(self) -> Iterator[tuple[str, Job | None]]:
        case, config, name = self.case, self.case.config, self.name
        choices, scores = case.table(name, "choices"), case.table(name, "scores")
        labels = {each.stem: each.label for each in self.shown}
        if "auto" in config["rules"]:
            shown = [s for s in solvers(config) if s in self.shown or s.rank == "auto"]
            cells: list[list[Cell]] = [[(preferred_weighting(config), s, "auto") for s in shown]]
            yield "auto", self._gallery("each method at the automatic α.", cells)
        inputs = {
            "reconstructions": analysis.reconstructions(case, name, self.shown),
            "choices": choices,
        }
        yield (
            "curves",
            self._job("charts.curves", "the curves that the rules go by.", inputs, labels=labels),
        )
        inputs = {"scores": scores, "choices": choices}
        yield (
            "quality-alpha",
            self._job("charts.quality_by_alpha", "quality against α.", inputs, labels=labels),
        )
        if analysis.timed_solvers(case):
            inputs = {"scores": scores, "timing": case.table(name, "timing")}
            settings = {"weighting": preferred_weighting(config), "index": self.middle_index}
            function, title = "charts.quality_by_time", "quality against time."
            yield "quality-time", self._job(function, title, inputs, labels=self.labels, **settings)
        if "series" in (entry := case.measurement(name)):
            weighting, solver = series_solver(config, entry["series"])
            title = f"time series by {solver.label}, {weighting}."
            yield "series", self._job("images.film", title, {"series": analysis.series(case, name)})

    def jobs(self) -> dict[str, Job]:
        return {name: job for name, job in (*self._of_paper(), *self._of_ours()) if job}


def figure(case: Case, measurement: str, figure: str) -> Job:
    return Figures(case, measurement).jobs()[figure]


def viewer(case: Case, measurement: str) -> Job:
    figures = Figures(case, measurement)
    inputs = {
        "reconstructions": analysis.reconstructions(case, measurement),
        "choices": case.table(measurement, "choices"),
        "template": str(bundled("workflow/report/viewer.html")),
    }
    settings = {"title": measurement, "labels": figures.labels, "index": figures.middle_index}
    return Job("viewer.viewer", inputs, settings)
