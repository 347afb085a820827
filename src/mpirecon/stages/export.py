"""Each chosen image, and the time series, as MDF and NIfTI."""

from pathlib import Path
from typing import Any

from mpirecon.io.export import carried_fields, write_mdf, write_nifti
from mpirecon.io.reconstruction import Reconstruction
from mpirecon.io.tables import read_csv


def _notes(result: Reconstruction) -> dict[str, Any]:
    keys = ("unit", "simulated", "weighting", "method", "rows", "provenance")
    return {key: result.attributes[key] for key in keys}


def chosen(folder: Path, reconstructions: list[Path], choices: Path, scan: Path) -> None:
    carried = carried_fields(scan)
    results = {each.key: each for each in map(Reconstruction, reconstructions)}
    folder.mkdir()
    for row in read_csv(choices).dropna(subset="index").to_dict("records"):
        result = results[row["weighting"], row["solver"]]
        image = result.images[row["index"]][None]
        notes = _notes(result) | {key: row[key] for key in ("alpha", "rule", "flag")}
        stem = f"{row['weighting']}-{row['solver']}-{row['rule']}"
        write_mdf(folder / f"{stem}.mdf", image, result.grid, carried, notes)
        write_nifti(folder / f"{stem}.nii.gz", image, result.grid, notes)


def film(mdf: Path, nifti: Path, series: Path, scan: Path) -> None:
    result = Reconstruction(series)
    known = result.attributes
    timing = {"alpha": known["alpha"], "time": result["time"], "timeUnit": known["time_unit"]}
    write_mdf(mdf, result.images, result.grid, carried_fields(scan), _notes(result) | timing)
    write_nifti(nifti, result.images, result.grid, _notes(result) | timing)
