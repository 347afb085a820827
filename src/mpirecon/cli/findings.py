"""What a finished run has found and where it lies, from the study's result files."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpirecon.io.marks import SIMULATED_NOTICE
from mpirecon.methods import method_named
from mpirecon.study.config import resolve

Row = dict[str, str]
_PARTS = ("reconstructions", "figures", "tables", "exports")  # Each a target, and a folder.
_WHOLE = {"all", "default"}
_VERDICTS = {"FAILS": "fails", "MIXED": "holds only in some variants"}


def _rows(path: Path) -> list[Row]:
    if not path.is_file():
        return []
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def _rank(choice: Row) -> int:
    return int(choice["rank"]) if choice["rank"].isdigit() else 0


def _main_choices(choices: list[Row]) -> list[Row]:
    """One for each method: if there is such, whitened and by `auto`, at rank auto or the top."""
    for column, preferred in (("weighting", "whitened"), ("rule", "auto")):
        present = [row[column] for row in choices]
        wanted = preferred if preferred in present else present[0]
        choices = [row for row in choices if row[column] == wanted]
    by_method = {row["method"]: row for row in choices}  # Keeps the config's order.
    for row in sorted(choices, key=lambda row: (row["rank"] == "auto", _rank(row))):
        by_method[row["method"]] = row
    return list(by_method.values())


def _label(choice: Row) -> str:
    method = choice["method"]
    name = method_named(method).label
    rank = f"{choice['rows']} (auto)" if choice["rank"] == "auto" else choice["rank"]
    return f"{name}, k = {rank}" if rank else name


def _outcome(choice: Row, scores: list[Row]) -> str:
    parts = [f"α = {float(choice['alpha']):<9.3g}" if choice["alpha"] else "no α was chosen"]
    for row in scores:
        if row["psnr_db"] and all(row[k] == choice[k] for k in ("weighting", "solver", "index")):
            parts.append(f"PSNR {float(row['psnr_db']):.1f} dB")
            parts += [f"SSIM {float(row['ssim']):.2f}"] if row["ssim"] else []
    parts += [f"({choice['flag']})"] if choice["flag"] else []
    return "  ".join(parts).rstrip()


def _claims(claims: list[Row]) -> Iterator[str]:
    if tested := [row for row in claims if row["verdict"] != "not tested"]:
        held = sum(row["verdict"] == "holds" for row in tested)
        yield f"  The paper's claims, on these data: {held} of {len(tested)} tested hold."
    for row in tested:
        if row["verdict"] in _VERDICTS:
            yield f"    {_VERDICTS[row['verdict']]}: {row['claim']}"


def _measurement(folder: Path, choices: list[Row], judged: bool) -> Iterator[str]:
    main = _main_choices(choices)
    scores = _rows(folder / "tables/scores.csv") if judged else []
    yield f"{folder.name}: {main[0]['weighting']}, α by the rule {main[0]['rule']}"
    width = max(len(_label(each)) for each in main)
    for choice in main:
        yield f"  {_label(choice):<{width}}  {_outcome(choice, scores)}"
    yield from _claims(_rows(folder / "tables/claims.csv") if judged else [])


def findings(given: dict[str, Any], folder: Path, targets: list[str]) -> Iterator[str]:
    """Only of what `targets` have brought up to date: other files may be an earlier config's."""
    whole = not targets or bool(_WHOLE & set(targets))
    parts = [part for part in _PARTS if part in targets or (whole and part != "reconstructions")]
    config, simulated = resolve(given), False
    root = folder / "results" / config["name"]
    folders = [root / each["name"] for each in config["measurements"]]
    for each in folders if parts else []:
        if choices := _rows(each / "tables/choices.csv"):
            simulated |= choices[0]["simulated"] == "True"
            yield ""
            yield from _measurement(each, choices, judged="tables" in parts)
    if simulated:
        yield f"\n{SIMULATED_NOTICE}: these numbers describe a simulation, not a scanner."

    places = [("Report", (root / "report.html").absolute())] if whole else []
    own = folders[0] if len(folders) == 1 else root / "<measurement>"
    places += [(part.capitalize(), own / part) for part in parts]
    places += [("Result", folder / each) for each in sorted(targets) if (folder / each).is_file()]
    if places:
        yield ""
    width = max((len(name) for name, _ in places), default=0)
    for name, path in places:
        yield f"{name:<{width}}  {path}"
