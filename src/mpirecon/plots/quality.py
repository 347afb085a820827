"""The figures that show scores: against α, against time, and against the settings of a sweep."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mpirecon.choice.choose import MISFIT_FLAG
from mpirecon.io.tables.files import inert
from mpirecon.methods.solver import Solver
from mpirecon.plots.canvas import Sheet
from mpirecon.plots.charts import Chart, Line, charts
from mpirecon.plots.curves import marks
from mpirecon.plots.page import Heading
from mpirecon.plots.subjects import Sweep

_QUALITY = {
    "psnr_db": "PSNR (dB)",
    "ssim": "SSIM",
    "iron_error": "error in total iron",
    "artefact_level": "artefact level",
}
_WITHOUT_PHANTOM = {"distance_to_std": "distance to STD", "residual": "residual"}
_TELLING = {"psnr_db": (0, np.inf), "iron_error": (-1.05, 1), "artefact_level": (-0.01, 0.3)}
_SETTINGS_ACROSS = 3


def _measures(scores: pd.DataFrame) -> dict[str, str]:
    known = _QUALITY if scores["psnr_db"].notna().any() else _WITHOUT_PHANTOM
    return {name: label for name, label in known.items() if scores[name].notna().any()}


def _marked(heading: Heading, table: pd.DataFrame) -> Heading:
    misfit = "flag" in table and table["flag"].str.contains(MISFIT_FLAG).any()
    warnings = [f"an image scored here {MISFIT_FLAG}."] if misfit else []
    return replace(heading, simulated=bool(table["simulated"].any()), warnings=warnings)


def _limits(values: pd.Series, measure: str) -> tuple[float, float] | None:
    """Images that have blown up leave the chart, or they would flatten all other curves."""
    low, high = _TELLING.get(measure, (-np.inf, np.inf))
    inside = values[np.isfinite(values) & values.between(low, high)]
    if len(inside) == values.count() or inside.nunique() < 2:
        return None
    margin = 0.06 * (inside.max() - inside.min())
    return inside.min() - margin, inside.max() + margin


def by_alpha(
    heading: Heading, scores: pd.DataFrame, choices: pd.DataFrame, solvers: Sequence[str]
) -> Sheet:
    table = scores[scores["solver"].isin(solvers)]

    def chart(weighting: str, measure: str, label: str, titled: bool) -> Chart:
        lines = [
            Line(
                Solver.parse(str(solver)).label,
                part["alpha"].to_numpy(),
                part[measure].to_numpy(),
                part["method"].iloc[0],
                marks(choices, weighting, str(solver), ["dp", "qo", "auto"]),
            )
            for solver, part in table[table["weighting"] == weighting].groupby("solver", sort=False)
        ]
        limits = _limits(table[measure], measure)
        return Chart(weighting * titled, "α", label, lines, log_x=True, y_limits=limits)

    rows = [
        [chart(weighting, measure, label, not row) for weighting in table["weighting"].unique()]
        for row, (measure, label) in enumerate(_measures(table).items())
    ]
    return charts(_marked(heading, choices), rows)


def by_time(
    heading: Heading, scores: pd.DataFrame, timing: pd.DataFrame, weighting: str, index: int
) -> Sheet:
    seconds = timing.set_index("solver")["mean_s"]
    measure, label = next(iter(_measures(scores).items()))
    table = scores[scores["weighting"] == weighting]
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
    chart = Chart(weighting, "time for one image (s)", label, lines, log_x=True, named_dots=True)
    return charts(_marked(heading, scores), [[chart]])


def _value_name(key: str, value: object) -> str:
    if key == "band_hz":
        return "–".join(f"{float(limit) / 1e3:g}k" for limit in str(value).split("-"))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _against(table: pd.DataFrame, key: str, measure: str, label: str) -> Chart:
    values = table[key].drop_duplicates()
    values = values.sort_values() if pd.api.types.is_numeric_dtype(values) else values
    lines = []
    for solver, part in table.groupby("solver", sort=False):
        spread = part.groupby(key)[measure].agg(["median", "min", "max"]).reindex(values)
        middle, low, high = spread.to_numpy(float).T
        name, method = Solver.parse(str(solver)).label, part["method"].iloc[0]
        lines.append(Line(name, np.arange(len(values)), middle, method, band=(low, high)))
    return Chart("", key, label, lines, x_names=[_value_name(key, each) for each in values])


def by_setting(heading: Heading, summary: pd.DataFrame, measurement: str, sweep: Sweep) -> Sheet:
    wanted = {"measurement": inert(measurement), "weighting": sweep.weighting, "rule": sweep.rule}
    table = summary[summary[list(wanted)].eq(pd.Series(wanted)).all(axis=1)]
    table = table[table["solver"].isin(sweep.solvers)]
    # Where the rule chose nothing at all, the empty charts say so.
    measures = list(_measures(table).items())[:2] or [("residual", "residual")]
    rows = [
        [_against(table, key, *measure) for key in sweep.keys[start : start + _SETTINGS_ACROSS]]
        for measure in measures
        for start in range(0, len(sweep.keys), _SETTINGS_ACROSS)
    ]
    note = "Lines are medians over the other settings, and bands their range."
    return charts(_marked(heading, table).noting(note * (len(sweep.keys) > 1)), rows)
