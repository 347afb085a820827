"""The figures that show curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mpirecon.choice.rules import STEP_FLOOR
from mpirecon.plots.charts import Chart, Line, charts
from mpirecon.reconstruction import Reconstruction
from mpirecon.solver import Solver
from mpirecon.system.rows import Rows
from mpirecon.system.spectrum import Spectrum
from mpirecon.system.statistics import Statistics

_QUALITY = {
    "psnr_db": "PSNR (dB)",
    "ssim": "SSIM",
    "iron_error": "relative error in total iron",
    "artefact_level": "artefact level",
}
_WITHOUT_PHANTOM = {"distance_to_std": "relative distance to STD", "residual": "residual"}


def noise(empties: Statistics, used: Rows) -> Figure:
    variance, hertz, bins = empties.variance, empties.hertz, np.unique(used.bin)
    x, x_label = (bins, "row") if hertz is None else (hertz[bins] / 1e3, "frequency (kHz)")
    rows = [
        [
            Chart(
                f"coil {c + 1}, {name} part",
                x_label,
                "variance",
                [Line("", x, part[c, bins])],
                log_y=True,
            )
            for c in np.unique(used.channel)
        ]
        for name, part in (("real", variance.real), ("imaginary", variance.imag))
    ]
    return charts(rows)


def singular_values(spectra: Sequence[Spectrum]) -> Figure:
    lines = []
    for spectrum in spectra:
        values = spectrum.values
        label = spectrum.weighting + ", leading values only" * (len(values) < spectrum.count)
        lines.append(Line(label, np.arange(1, len(values) + 1), values))
    row = [Chart("", "index", "singular value", lines, log_x, True) for log_x in (False, True)]
    return charts([row])


def _marks(choices: pd.DataFrame, weighting: str, solver: str, rules: list[str]) -> dict[str, int]:
    own = choices[(choices["weighting"] == weighting) & (choices["solver"] == solver)]
    return dict(own[own["rule"].isin(rules)].dropna(subset="index")[["rule", "index"]].to_numpy())


def curves(reconstructions: Sequence[Reconstruction], table: pd.DataFrame) -> Figure:
    residuals: dict[str, list[Line]] = {}
    steps: dict[str, list[Line]] = {}
    for result in reconstructions:
        (weighting, solver), alphas, family = result.key, result.alpha, result.facts.method
        flat = result.images.reshape(len(alphas), -1).astype(float)
        change = np.append(np.linalg.norm(np.diff(flat, axis=0), axis=1), np.nan)
        change = np.maximum(change, STEP_FLOOR * np.linalg.norm(flat[-1]))
        for lines, values, rules in (
            (residuals, result.residual, ["dp", "dp_bound", "lcurve", "gcv"]),
            (steps, change, ["qo", "qo_global", "auto"]),
        ):
            marks = _marks(table, weighting, solver, rules)
            lines.setdefault(weighting, []).append(
                Line(result.solver.label, alphas, values, family, marks)
            )
    step_label = f"‖x(i+1) − x(i)‖ ({result.unit})"
    rows = [
        [Chart(weighting, "α", label, lines, True, True) for weighting, lines in group.items()]
        for label, group in (("residual", residuals), (step_label, steps))
    ]
    return charts(rows)


def _measures(scores: pd.DataFrame) -> dict[str, str]:
    known = _QUALITY if scores["psnr_db"].notna().any() else _WITHOUT_PHANTOM
    return {name: label for name, label in known.items() if scores[name].notna().any()}


def quality_by_alpha(table: pd.DataFrame, chosen: pd.DataFrame, solvers: Sequence[str]) -> Figure:
    table = table[table["solver"].isin(solvers)]

    def lines(weighting: Any, own: pd.DataFrame, measure: str) -> list[Line]:
        return [
            Line(
                Solver.parse(str(solver)).label,
                part["alpha"].to_numpy(),
                part[measure].to_numpy(),
                part["method"].iloc[0],
                _marks(chosen, weighting, str(solver), ["dp", "qo", "auto"]),
            )
            for solver, part in own.groupby("solver", sort=False)
        ]

    rows = [
        [
            Chart(str(weighting), "α", label, lines(weighting, own, measure), log_x=True)
            for weighting, own in table.groupby("weighting", sort=False)
        ]
        for measure, label in _measures(table).items()
    ]
    return charts(rows)


def quality_by_time(
    table: pd.DataFrame, timing: pd.DataFrame, weighting: str, index: int
) -> Figure:
    seconds = timing.set_index("solver")["mean_s"]
    measure, label = next(iter(_measures(table).items()))
    table = table[table["weighting"] == weighting]
    if measure == "psnr_db":
        label += " at the best α"
    else:
        table = table[table["index"] == index]
        label += f" at α = {table['alpha'].iloc[0]:.3g}"
    best = table.groupby(["solver", "method"], sort=False)[measure].max().reset_index()
    lines = [
        Line(Solver.parse(solver).label, np.array([seconds[solver]]), np.array([value]), method)
        for solver, method, value in best.to_numpy()
        if solver in seconds
    ]
    chart = Chart(weighting, "time for one image (s)", label, lines, log_x=True)
    return charts([[chart]])
