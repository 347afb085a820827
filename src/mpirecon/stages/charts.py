"""The figures that show curves."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpirecon.choice.rules import STEP_FLOOR
from mpirecon.io.reconstruction import Reconstruction
from mpirecon.io.results import Result
from mpirecon.io.tables import read_csv
from mpirecon.plots.canvas import save
from mpirecon.plots.charts import Chart, Line, charts

_QUALITY = {
    "psnr_db": "PSNR (dB)",
    "ssim": "SSIM",
    "iron_error": "relative error in total iron",
    "artefact_level": "artefact level",
}
_WITHOUT_PHANTOM = {"distance_to_std": "relative distance to STD", "residual": "residual"}


def noise(title: str, statistics: Path, matrix: Path, **outputs: Path) -> None:
    empties, system = Result(statistics), Result(matrix)
    variance, hertz, bins = empties["variance"], empties.get("hertz"), np.unique(system["bin"])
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
            for c in np.unique(system["channel"])
        ]
        for name, part in (("real", variance.real), ("imaginary", variance.imag))
    ]
    save(charts(rows), title, empties.attributes["simulated"], **outputs)


def singular_values(title: str, spectra: list[Path], **outputs: Path) -> None:
    lines = []
    for spectrum in map(Result, spectra):
        values, known = spectrum["singular_values"], spectrum.attributes
        label = known["weighting"] + ", leading values only" * (len(values) < known["count"])
        lines.append(Line(label, np.arange(1, len(values) + 1), values))
    row = [Chart("", "index", "singular value", lines, log_x, True) for log_x in (False, True)]
    save(charts([row]), title, known["simulated"], **outputs)


def _marks(choices: pd.DataFrame, weighting: str, solver: str, rules: list[str]) -> dict[str, int]:
    own = choices[(choices["weighting"] == weighting) & (choices["solver"] == solver)]
    return dict(own[own["rule"].isin(rules)].dropna(subset="index")[["rule", "index"]].to_numpy())


def curves(
    title: str, reconstructions: list[Path], choices: Path, labels: dict[str, str], **outputs: Path
) -> None:
    table = read_csv(choices)
    residuals: dict[str, list[Line]] = {}
    steps: dict[str, list[Line]] = {}
    for result in map(Reconstruction, reconstructions):
        (weighting, solver), alphas, family = (
            result.key,
            result["alpha"],
            result.attributes["method"],
        )
        flat = result.images.reshape(len(alphas), -1).astype(float)
        change = np.append(np.linalg.norm(np.diff(flat, axis=0), axis=1), np.nan)
        change = np.maximum(change, STEP_FLOOR * np.linalg.norm(flat[-1]))
        for lines, values, rules in (
            (residuals, result["residual"], ["dp", "dp_bound", "lcurve", "gcv"]),
            (steps, change, ["qo", "qo_global", "auto"]),
        ):
            marks = _marks(table, weighting, solver, rules)
            lines.setdefault(weighting, []).append(
                Line(labels[solver], alphas, values, family, marks)
            )
    step_label = f"‖x(i+1) − x(i)‖ ({result.unit})"
    rows = [
        [Chart(weighting, "α", label, lines, True, True) for weighting, lines in group.items()]
        for label, group in (("residual", residuals), (step_label, steps))
    ]
    save(charts(rows), title, result.simulated, **outputs)


def _measures(scores: pd.DataFrame) -> dict[str, str]:
    known = _QUALITY if scores["psnr_db"].notna().any() else _WITHOUT_PHANTOM
    return {name: label for name, label in known.items() if scores[name].notna().any()}


def quality_by_alpha(
    title: str, scores: Path, choices: Path, labels: dict[str, str], **outputs: Path
) -> None:
    table, chosen = read_csv(scores), read_csv(choices)
    table = table[table["solver"].isin(labels)]

    def lines(weighting: Any, own: pd.DataFrame, measure: str) -> list[Line]:
        return [
            Line(
                labels[str(solver)],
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
    save(charts(rows), title, bool(table["simulated"].any()), **outputs)


def quality_by_time(
    title: str, scores: Path, timing: Path, weighting: str, index: int, labels: dict[str, str],
    **outputs: Path,
) -> None:  # fmt: skip
    table, seconds = read_csv(scores), read_csv(timing).set_index("solver")["mean_s"]
    measure, label = next(iter(_measures(table).items()))
    table = table[table["weighting"] == weighting]
    if measure == "psnr_db":
        label += " at the best α"
    else:
        table = table[table["index"] == index]
        label += f" at α = {table['alpha'].iloc[0]:.3g}"
    best = table.groupby(["solver", "method"], sort=False)[measure].max().reset_index()
    lines = [
        Line(labels[solver], np.array([seconds[solver]]), np.array([value]), method)
        for solver, method, value in best.to_numpy()
        if solver in seconds
    ]
    chart = Chart(weighting, "time for one image (s)", label, lines, log_x=True)
    save(charts([[chart]]), title, bool(table["simulated"].any()), **outputs)
