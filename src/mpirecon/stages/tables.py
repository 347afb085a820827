"""The energy and timing tables of one measurement."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpirecon.evaluation.energy import energy_percent
from mpirecon.io.records import read_record
from mpirecon.io.results import Result
from mpirecon.io.tables import write_all


def energy(
    spectra: list[Path], ranks: list[int], published: dict[str, Any], **outputs: Path
) -> None:
    table = pd.DataFrame({"k": ranks})
    for spectrum in map(Result, spectra):
        values, known = spectrum["singular_values"], spectrum.attributes
        weighting, theirs = known["weighting"], dict(published[known["weighting"]])
        table[f"{weighting}_percent"] = [energy_percent(values, known["energy"], k) for k in ranks]
        table[f"published_{weighting}_percent"] = [theirs.get(k) for k in ranks]
    caption = (
        "The share of the matrix's energy in its k largest singular values. "
        "The published values are Kluth and Jin's, for the measured Open MPI matrix."
    )
    write_all(table, caption, known["simulated"], **outputs)


def timing(timings: list[Path], published: dict[str, Any], **outputs: Path) -> None:
    records, rows = {path.stem: read_record(path) for path in timings}, []
    for solver, record in records.items():
        seconds, theirs = record["seconds"], published["seconds"].get(solver, (None, None))
        rows.append(
            {
                "solver": solver,
                "rows": record["rows"],
                "mean_s": np.mean(seconds),
                "deviation_s": np.std(seconds, ddof=1) if len(seconds) > 1 else np.nan,
                "repeats": len(seconds),
                "published_mean_s": theirs[0],
                "published_deviation_s": theirs[1],
                "hardware": record["hardware"],
            }
        )
    caption = (
        f"Seconds for one {record['weighting']} reconstruction, mean ± standard deviation, with "
        "the projection of the data and without set-up or compilation. The published times are "
        f"Kluth and Jin's, for the 70446×6859 matrix, in {published['hardware']}."
    )
    write_all(pd.DataFrame(rows), caption, record["simulated"], **outputs)
