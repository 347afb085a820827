"""From a rule's named inputs and settings to the library's values, where rules share them."""

from pathlib import Path
from typing import Any

from mpirecon.choice.guide import Guide
from mpirecon.solver import Solver
from mpirecon.solvers.operands import Factors
from mpirecon.system.calibration import Calibration, open_calibrations
from mpirecon.system.measurement import Measurement, open_measurement
from mpirecon.system.problem import Problem, pose
from mpirecon.system.reduction import reduce
from mpirecon.system.snr import Snr
from mpirecon.system.spectrum import Gram
from mpirecon.system.statistics import Statistics
from mpirecon.system.system import System


def calibrations(inputs: Any, params: Any) -> list[Calibration]:
    return open_calibrations(inputs.calibration, **params.calibration)


def measurement(inputs: Any, params: Any, calibration: Calibration) -> Measurement:
    scan = params.scan
    return open_measurement(
        calibration.scan, inputs.scans, inputs.empties, scan["variable"], scan["positions_mm"]
    )


def whole(inputs: Any, params: Any) -> Problem:
    own, empty = (
        list(map(Statistics.load, e)) for e in (inputs.statistics, inputs.empty_statistics)
    )
    statistics = Statistics.joined(own).with_empty(empty, params.scan["positions_mm"])
    return pose(list(map(System.load, inputs.systems)), statistics, params.scan["crop"])


def modelled(inputs: Any, params: Any, weighting: str) -> Problem:
    from mpirecon.system.modelled import load_models, pose_modelled

    opened = calibrations(inputs, params)
    return pose_modelled(
        load_models(list(map(Path, inputs.models))),
        opened,
        measurement(inputs, params, opened[0]),
        weighting,
        params.scan["crop"],
    )


def problems(inputs: Any, params: Any) -> tuple[Problem, Problem, Solver]:
    """The whole problem, what the rule's method is given of it, and that method."""
    solver = Solver.parse(params.task["solver"])
    if solver.kind.operand == "model":
        problem = modelled(inputs, params, params.task["weighting"])
        return problem, problem, solver
    problem = whole(inputs, params)
    reduced = reduce(
        problem,
        solver,
        list(map(Factors.load, inputs.factors)),
        list(map(Snr.load, inputs.snr)),
        list(map(Gram.load, inputs.gram)),
        next(map(Guide.load, inputs.pilot), None),
    )
    return problem, reduced, solver
