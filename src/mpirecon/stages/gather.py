"""Tables over the whole study: every variant and every measurement."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mpirecon.evaluation.choices import rules_table, scored_choices
from mpirecon.evaluation.claims import Evidence, claims_table
from mpirecon.evaluation.energy import energy_percent
from mpirecon.io.results import Result
from mpirecon.io.tables import read_csv, write_all, write_csv

_CLAIMED_RANK = 500


def summary(out: Path, runs: list[dict[str, Any]], choices: list[Path], scores: list[Path]) -> None:
    parts = []
    for run, chosen, scored in zip(runs, choices, scores, strict=True):
        table = scored_choices(read_csv(chosen), read_csv(scored))
        files = [
            run["files"][weighting][solver]
            for weighting, solver in table[["weighting", "solver"]].to_numpy()
        ]
        labels = pd.DataFrame(run["labels"], index=table.index)
        parts.append(pd.concat([labels, table.assign(file=files)], axis=1))
    whole = pd.concat(parts, ignore_index=True)
    write_csv(out, whole, whole.pop("simulated"))


def rules(summary: Path, **outputs: Path) -> None:
    table = read_csv(summary)
    caption = (
        "The PSNR that each rule loses against the best α on the grid, and against STD under the "
        "same rule, over all variants and all measurements of a known phantom."
    )
    write_all(rules_table(table), caption, bool(table["simulated"].any()), **outputs)


def _energy(spectrum: Result) -> float:
    return energy_percent(spectrum["singular_values"], spectrum.attributes["energy"], _CLAIMED_RANK)


def claims(
    fixed: list[int], choices: list[Path], scores: list[Path], spectra: list[Path],
    timing: Sequence[Path] = (), **outputs: Path,
) -> None:  # fmt: skip
    """One path for each case, but one for each weighting in `spectra`. Only the first is timed."""
    energies = [_energy(Result(each)) for each in spectra]
    weightings, cases = len(spectra) // len(choices), []
    for case, (chosen, scored) in enumerate(zip(choices, scores, strict=True)):
        table, seconds = read_csv(scored), {}
        if case < len(timing):
            seconds = read_csv(timing[case]).set_index("solver")["mean_s"].to_dict()
        own = energies[case * weightings : (case + 1) * weightings]
        cases.append(Evidence(table, scored_choices(read_csv(chosen), table), fixed, own, seconds))
    caption = "The paper's claims on this data, with their spread over the variants."
    write_all(claims_table(cases), caption, bool(table["simulated"].any()), **outputs)
