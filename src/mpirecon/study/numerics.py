"""The jobs from files to reconstructions. Each takes the case and the rule's wildcards."""

from typing import Any

from mpirecon.study.case import BAND, Case, System
from mpirecon.study.config import alphas, figure_alpha_indices, preferred_weighting, series_solver
from mpirecon.study.files import File, known_files
from mpirecon.study.job import Job
from mpirecon.study.methods import METHODS, Solver

_SCANNER = (
    "grid",
    "field_of_view_mm",
    "base_frequency_hz",
    "dividers",
    "particle_nm",
    "noise",
    "seed",
)


def simulate_calibration(case: Case) -> Job:
    settings = {key: case.config["simulation"][key] for key in _SCANNER}
    return Job("simulate.calibration", settings=settings)


def simulate_phantom(case: Case, phantom: str) -> Job:
    return Job("simulate.measurement", settings={"phantom": phantom, **case.config["simulation"]})


def download(case: Case, file: File) -> Job:
    expected = file.expected(case.config["checksums"])
    return Job("fetch.fetch", settings={"url": file.location, **expected})


def checksum(case: Case, source: str) -> Job:
    file = case.files[source]
    settings = {"location": file.location, **file.expected(case.config["checksums"])}
    return Job("fetch.checksum", {"file": file.path}, settings)


def _bare(case: Case) -> dict[str, Any]:
    """How to read the calibration, where its file does not say."""
    return {"bare": case.settings("calibration_variable", "grid", "field_of_view_mm")}


def statistics(case: Case, source: str) -> Job:
    file = case.files[source]
    return Job(
        "statistics.statistics",
        {"scan": file.path, "calibration": case.calibration.path},
        {"variable": file.variable, **_bare(case)},
        [case.checksum(file), case.checksum(case.calibration)],
    )


def fingerprint(case: Case) -> Job:
    calibration = case.calibration
    known = next(entry for entry in known_files().values() if "fingerprint" in entry)
    return Job(
        "fingerprint.fingerprint",
        {"calibration": calibration.path, "checksum": case.checksum(calibration)},
        {"known": known, "by_url": calibration.known == known},
    )


def snr(case: Case) -> Job:
    return Job(
        "snr.measure",
        {"calibration": case.calibration.path},
        case.settings("band_hz", "channels") | {"source": case.config["snr"]["source"]},
        [case.checksum(case.calibration)],
    )


def _system(case: Case, key: str, weighting: str) -> System:
    systems = (case.system(name, weighting) for name in case.names)
    return next(each for each in systems if each.key == key)


def matrix(case: Case, system: str, weighting: str) -> Job:
    found = _system(case, system, weighting)
    inputs = {
        "calibration": case.calibration.path,
        "noise": found.noise and case.statistics(found.noise),
        "partners": [each.path for each in found.partners],
    }
    settings = case.settings("band_hz", "channels", "background") | _bare(case)
    hashed = [case.checksum(each) for each in (case.calibration, *found.partners)]
    return Job("matrix.build", inputs, settings | {"weighting": weighting}, hashed)


def gram(case: Case, system: str, weighting: str) -> Job:
    return Job("spectrum.gram", {"matrix": case.matrix(_system(case, system, weighting))})


def singular_values(case: Case, system: str, weighting: str) -> Job:
    found = _system(case, system, weighting)
    inputs = {"matrix": case.matrix(found), "gram": case.of_system(found, "gram.h5")}
    return Job("spectrum.spectrum", inputs)


def factors(case: Case, system: str, weighting: str, rank: str) -> Job:
    rsvd = case.config["rsvd"]
    return Job(
        "factors.factors",
        {"matrix": case.matrix(_system(case, system, weighting))},
        {"k": int(rank), "p": rsvd["p"], "q": rsvd["q"], "seed": case.config["seed"]},
    )


def _data(case: Case, name: str, weighting: str) -> dict[str, Any]:
    empty = case.empty(name)
    return {
        "matrix": case.matrix(case.system(name, weighting)),
        "statistics": case.statistics(case.scan(name)),
        "empty": empty and case.statistics(empty),
    }


def pilot(case: Case, measurement: str, weighting: str) -> Job:
    pool = case.factors(case.system(measurement, weighting), "auto")
    return Job("pilot.guide", _data(case, measurement, weighting) | {"factors": pool})


def _problem(case: Case, name: str, weighting: str, solver: Solver) -> tuple[dict[str, Any], ...]:
    """The inputs and the settings that stages.problem puts a method's problem together from."""
    method, system = METHODS[solver.method], case.system(name, weighting)
    inputs = _data(case, name, weighting) | {
        "factors": method.operand == "factors" and case.factors(system, solver.rank),
        "snr": method.operand == "subset" and f"{case.root(BAND)}/_systems/snr.h5",
        "gram": method.operand == "gram" and case.of_system(system, "gram.h5"),
        "pilot": solver.rank == "auto" and case.pilot(name, weighting),
    }
    settings = {
        "operand": method.operand,
        "rank": solver.rank,
        "threshold": solver.threshold,
        "options": case.settings(*method.settings),
    }
    return inputs, settings


def reconstruct(case: Case, measurement: str, weighting: str, solver: str) -> Job:
    found = Solver.parse(solver)
    inputs, settings = _problem(case, measurement, weighting, found)
    settings |= {"alphas": alphas(case.config), "name": found.method}
    return Job("reconstruct.reconstruct", inputs, settings, plugin=METHODS[found.method].function)


def time(case: Case, measurement: str, solver: str) -> Job:
    found, indices = Solver.parse(solver), figure_alpha_indices(case.config)
    inputs, settings = _problem(case, measurement, preferred_weighting(case.config), found)
    settings |= {"alpha": alphas(case.config)[indices[len(indices) // 2]], **case.config["timing"]}
    return Job("timing.measure", inputs, settings, plugin=METHODS[found.method].function)


def series(case: Case, measurement: str) -> Job:
    wanted, scan = case.measurement(measurement)["series"], case.scan(measurement)
    weighting, solver = series_solver(case.config, wanted)
    inputs, settings = _problem(case, measurement, weighting, solver)
    by_rule = isinstance(wanted["alpha"], str)
    inputs |= {"scan": scan.path, "choices": by_rule and case.table(measurement, "choices")}
    settings |= {
        "variable": scan.variable,
        "frames": wanted.get("frames"),
        "group": wanted["group"],
        "alpha": wanted["alpha"],
        "name": solver.method,
        "stem": solver.stem,
    }
    return Job("series.series", inputs, settings, plugin=METHODS[solver.method].function)
