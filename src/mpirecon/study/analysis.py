"""The jobs from reconstructions to tables, exports and the provenance."""

from functools import cache
from typing import Any

from mpirecon.bundle import bundled_yaml
from mpirecon.io.formats import is_bare
from mpirecon.study.case import Case, as_text, value_at
from mpirecon.study.config import figure_alpha_indices
from mpirecon.study.job import Job
from mpirecon.study.methods import METHODS, Solver, solvers
from mpirecon.study.plan import Plan


@cache
def _published() -> dict[str, Any]:
    return dict(bundled_yaml("resources/published.yaml"))


def reconstructions(case: Case, name: str, chosen: list[Solver] | None = None) -> list[str]:
    wanted, weightings = chosen or solvers(case.config), case.config["weightings"]
    return [case.reconstruction(name, w, solver) for w in weightings for solver in wanted]


def spectra(case: Case, name: str) -> list[str]:
    return [case.singular_values(case.system(name, w)) for w in case.config["weightings"]]


def timed_solvers(case: Case) -> list[Solver]:
    wanted = solvers(case.config) if case.config["timing"]["repeats"] else []
    return [each for each in wanted if not METHODS[each.method].solves_path]


def series(case: Case, name: str) -> str:
    return f"{case.root()}/{name}/series/series.h5"


def choose(case: Case, measurement: str) -> Job:
    config = case.config
    unreduced = not all(METHODS[name].is_reduced for name in config["methods"])
    inputs = {
        "reconstructions": reconstructions(case, measurement),
        "pilots": "auto" in config["rules"]
        and [case.pilot(measurement, each) for each in config["weightings"]],
        "spectra": "gcv" in config["rules"] and unreduced and spectra(case, measurement),
    }
    is_cone = case.measurement(measurement).get("phantom") == "shape"
    published = _published()["alpha"] if is_cone else {}
    settings = {"rules": config["rules"], "bound": config["dp_bound"], "published": published}
    return Job("choose.choose", inputs, settings)


def score(case: Case, measurement: str) -> Job:
    return Job(
        "score.scores",
        {
            "reconstructions": reconstructions(case, measurement),
            "scan": case.scan(measurement).path,
        },
        {"phantom": case.measurement(measurement).get("phantom")},
    )


def energy_table(case: Case, measurement: str) -> Job:
    theirs = _published()["energy_percent"]
    ranks = sorted(each for each in case.config["ranks"] if each != "auto") or list(theirs["plain"])
    published = {
        weighting: [list(pair) for pair in by_k.items()] for weighting, by_k in theirs.items()
    }
    settings = {"ranks": ranks, "published": published}
    return Job("tables.energy", {"spectra": spectra(case, measurement)}, settings)


def timing_table(case: Case, measurement: str) -> Job:
    timings = [
        f"{case.root()}/{measurement}/timing/{each.stem}.json" for each in timed_solvers(case)
    ]
    published = {key: _published()[key] for key in ("seconds", "hardware")}
    return Job("tables.timing", {"timings": timings}, {"published": published})


def export(case: Case, measurement: str) -> Job:
    inputs = {
        "reconstructions": reconstructions(case, measurement),
        "choices": case.table(measurement, "choices"),
        "scan": case.scan(measurement).path,
    }
    return Job("export.chosen", inputs)


def export_series(case: Case, measurement: str) -> Job:
    inputs = {"series": series(case, measurement), "scan": case.scan(measurement).path}
    return Job("export.film", inputs)


def _judged(runs: list[tuple[Case, str]]) -> dict[str, Any]:
    return {each: [case.table(name, each) for case, name in runs] for each in ("choices", "scores")}


def claims_table(plan: Plan, measurement: str) -> Job:
    inputs = _judged([(case, measurement) for case in plan.cases]) | {
        "spectra": [each for case in plan.cases for each in spectra(case, measurement)],
        "timing": bool(timed_solvers(plan.base)) and [plan.base.table(measurement, "timing")],
    }
    return Job("gather.claims", inputs, {"fixed": figure_alpha_indices(plan.config)})


def summary(plan: Plan) -> Job:
    runs = [(case, name) for case in plan.cases for name in case.names]

    def describe(case: Case, name: str) -> dict[str, Any]:
        swept = {key: as_text(value_at(case.config, key)) for key in plan.config["vary"]}
        files = {
            w: {each.stem: case.reconstruction(name, w, each) for each in solvers(case.config)}
            for w in case.config["weightings"]
        }
        return {"labels": {"variant": case.label, **swept, "measurement": name}, "files": files}

    return Job("gather.summary", _judged(runs), {"runs": [describe(*run) for run in runs]})


def rules_table(plan: Plan) -> Job:
    return Job("gather.rules", {"summary": f"{plan.base.root()}/_tables/summary.csv"})


def provenance(plan: Plan) -> Job:
    base = plan.base
    is_mdf = "calibration" in plan.config and not is_bare(plan.config["calibration"])
    checksums = [case.checksum(file) for case in plan.cases for file in case.files.values()]
    inputs = {
        "checksums": list(dict.fromkeys(checksums)),
        "statistics": [base.statistics(base.scan(name)) for name in base.names],
        "fingerprint": is_mdf and f"{base.root()}/_inputs/fingerprint.json",
    }
    return Job("report.provenance", inputs, {"config": plan.config})
