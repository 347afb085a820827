"""Looking up a choice, without the time that Pandas takes to load."""

import csv

from mpirecon.errors import InputError


def chosen_alpha(choices: str, weighting: str, solver: str, rule: str) -> float:
    with open(choices, encoding="utf-8") as stream:
        rows = {(r["weighting"], r["solver"], r["rule"]): r for r in csv.DictReader(stream)}
    row = rows[weighting, solver, rule]
    if not row["alpha"]:
        raise InputError(f"series.alpha: {rule} chose no α ({row['flag']}). Use auto, or a number.")
    return float(row["alpha"])
