"""The α that each rule picks for each reconstruction of a measurement."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpirecon.arrays import Array
from mpirecon.choice import rules as choice
from mpirecon.io.reconstruction import Reconstruction
from mpirecon.io.results import Result
from mpirecon.io.tables import write_all

_CAPTION = (
    "The α that each rule chose, and its index on the grid. Where a published α is given, it is "
    "Kluth and Jin's, for the measured shape phantom."
)


def _by_weighting(paths: Sequence[Path]) -> dict[str, Result]:
    return {each.attributes["weighting"]: each for each in map(Result, paths)}


def _whole_spectrum(spectrum: Result) -> Array:
    """Where only the leading values are known, the others share the rest of the energy."""
    values, known = spectrum["singular_values"], spectrum.attributes
    missing = known["count"] - len(values)
    left = max(0.0, known["energy"] - np.square(values, dtype=float).sum())
    return np.append(values, np.full(missing, np.sqrt(left / max(1, missing))))


def _path(
    result: Reconstruction, pilot: Result | None, spectrum: Result | None, bound: dict[str, float]
) -> choice.Path:
    known, singular_values = result.attributes, result.get("singular_values")
    if singular_values is None and spectrum is not None and known["method"] != "snr":
        singular_values = _whole_spectrum(spectrum)
    penalties = result["penalty" if "penalty" in result.names else "alpha"]
    return choice.Path(
        images=result.images.reshape(len(penalties), -1).astype(float) / known["per_unit"],
        residuals=result["residual"],
        equations=known["equations"],
        freedom=None
        if singular_values is None
        else choice.degrees_of_freedom(singular_values, penalties),
        pilot=None if pilot is None else pilot["x"],
        bound={key: known[key] for key in ("delta", "epsilon") if key in known} | bound,
    )


def choose(
    reconstructions: list[Path], rules: list[str], bound: dict[str, float],
    published: dict[str, Any], pilots: Sequence[Path] = (), spectra: Sequence[Path] = (),
    **outputs: Path,
) -> None:  # fmt: skip
    guides, decays, rows = _by_weighting(pilots), _by_weighting(spectra), []
    for result in map(Reconstruction, reconstructions):
        (weighting, solver), alphas, certified = (
            result.key,
            result["alpha"],
            result.get("certified"),
        )
        path = _path(result, guides.get(weighting), decays.get(weighting), bound)
        for rule in rules:
            place, flag = choice.RULES[rule](path)
            if place is not None and certified is not None and not certified[place]:
                flag = f"{flag}; not certified".lstrip("; ")
            found = {
                "rule": rule,
                "index": place,
                "alpha": np.nan if place is None else alphas[place],
                "flag": flag,
                "published_alpha": published.get(weighting, {}).get(solver, {}).get(rule),
            }
            rows.append(result.identity | found)
    table = pd.DataFrame(rows).astype({"index": "Int64"})
    write_all(table, _CAPTION, result.simulated, **outputs)
