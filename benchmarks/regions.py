"""How often the regions' intervals hold the truth, on vials, animals and films.

A second table says how good the animals' images are.

    python benchmarks/regions.py FOLDER              the reporting cases, simulated into FOLDER
    python benchmarks/regions.py FOLDER --development
    python benchmarks/regions.py FOLDER --flat       only the slices, which are the quick ones

Each case's rows are kept in FOLDER, so that a run can be resumed. Delete the .csv files to repeat.
A second process with --backwards halves the time.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import boluses
import h5py
import numpy as np
import pandas as pd
from totals import holds_total, whole_grid

import animals
import mpirecon
import region_cases
from mpirecon.analysis.scores import psnr
from mpirecon.api.image import Image
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.runtime.arrays import Array

_STRONG_AND_INSIDE = ("strong", "cut", "bed", "contrast")
_UG_PER_NMOL = 55.845e-3


def _rows(image: Image, labels: Path | Array, truth: Array, path: Path) -> pd.DataFrame:
    """The table, with the truth and with the plain sums of the saved image's voxels."""
    replace(image, fine=None).save(path)
    table, sums = image.regions, mpirecon.load(path, regions=labels).regions
    path.unlink()
    assert table is not None and sums is not None
    is_bound = any(getattr(text, "code", "") == "bound-tracer" for text in image.warnings)
    return table.assign(truth=truth, summed=sums.iron_ug, most=truth.sum(), bound=is_bound)


def _of_vials(case: region_cases.Case, folder: Path, saved: Path) -> pd.DataFrame:
    """In a slice, the empty place is then filled with twice its detection limit."""
    calibration, scan, labels = case.files(folder)
    scanner, empty = mpirecon.Reconstructor(calibration, regions=labels), region_cases.EMPTY - 1
    rows = _rows(scanner(scan), labels, case.truth()[0], saved)
    if case.flat and case.kind not in ("cut", "bed"):
        extra = 2 * rows.detection_limit_ug[empty] / case.truth(1)[0][empty]
        filled = scanner(case.files(folder, extra)[1]).regions
        assert filled is not None
        rows.loc[empty, "found"] = float(filled.iron_ug[empty] > filled.detection_limit_ug[empty])
    return rows.assign(kind=case.kind)


def _of_animal(animal: animals.Animal, folder: Path, saved: Path) -> pd.DataFrame:
    calibration, scan, labels = animal.files(folder)
    truth = np.array([iron for _, iron in sorted(animal.iron_ug().items())])
    scanner = mpirecon.Reconstructor(calibration)
    image = scanner(scan, regions=labels)
    known, covered = stored_truth(scan, animal.grid.shape), np.nan
    assert known is not None
    if animal.kind == animals.KINDS[0]:
        covering = animal.covering_calibration(folder)
        best = mpirecon.reconstruct(covering, scan, crop=animal.grid.size)
        covered = psnr(best.concentration, known)
    return _rows(image, labels, truth, saved).assign(
        kind=animal.kind,
        psnr=psnr(image.concentration, known),
        covered=covered,
        total=100 * (image.concentration.sum() / known.sum() - 1),
        holds=holds_total(scanner(scan, regions=whole_grid(known)), known),
    )


def _of_film(bolus: boluses.Bolus, folder: Path, saved: Path) -> pd.DataFrame:
    """The regions are the four quarters of the slice."""
    (calibration, scan), grid = bolus.files(folder), bolus.case.grid
    labels = (1 + (grid.centres(0) > 0) + 2 * (grid.centres(1)[:, None] > 0))[None]
    with h5py.File(scan) as file:
        frames = file["_phantom/frames"][()] * grid.spacing.prod() * _UG_PER_NMOL
    truth = np.array([np.bincount(labels.ravel(), frame.ravel())[1:] for frame in frames])
    film = mpirecon.reconstruct(calibration, scan, regions=labels, series=True)
    return _rows(film, labels, truth.ravel(), saved).assign(kind="film", most=truth.max())


def measured(
    folder: Path, case: region_cases.Case | animals.Animal | boluses.Bolus
) -> pd.DataFrame:
    """A row for each region, and for each time of a film."""
    name = f"film-{case.case.name}" if isinstance(case, boluses.Bolus) else case.seed
    if not (kept := folder / f"{name}.csv").exists():
        saved = folder / f"{name}-image.h5"
        match case:
            case region_cases.Case():
                rows = _of_vials(case, folder, saved)
            case animals.Animal():
                rows = _of_animal(case, folder, saved)
            case boluses.Bolus():
                rows = _of_film(case, folder, saved)
        rows.assign(case=name).to_csv(kept, index=False)
    return pd.read_csv(kept)


def _line(name: str, rows: pd.DataFrame) -> str:
    """Errors and widths are of the regions that hold a tenth of the iron or more."""
    large, empty = rows[rows.truth >= 0.1 * rows.most], rows[rows.truth == 0]
    rms = [
        np.sqrt(np.mean((100 * (e / large.truth - 1)) ** 2)) for e in (large.iron_ug, large.summed)
    ]
    cells = [
        name,
        len(rows),
        f"{100 * rows.truth.between(rows.low_ug, rows.high_ug).mean():.0f} %",
        f"{np.median(50 * (large.high_ug - large.low_ug) / large.truth):.1f} %",
        *(f"{error:.1f} %" for error in rms),
        f"{(empty.iron_ug > empty.detection_limit_ug).sum()} of {len(empty)}",
        f"{rows.found.sum():.0f} of {rows.found.count()}" if rows.found.count() else "",
        f"{rows[rows.bound].case.nunique()} of {rows.case.nunique()}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def report(rows: pd.DataFrame) -> None:
    rows = rows.dropna(subset="iron_ug")  # An organ may lie wholly outside the grid.
    print(
        "| Kind | Regions | Hold the truth | Median half-width | RMS error | That of the image's "
        "sums | Empty, yet detected | Found at twice the limit | Scans called bound |"
    )
    print("|---|" + "--:|" * 8)
    for kind, of_kind in rows.groupby("kind", sort=False):
        print(_line(str(kind), of_kind))
    print(_line("strong and inside the grid", rows[rows.kind.isin(_STRONG_AND_INSIDE)]))
    print(_line("all stills", rows[rows.kind != "film"]))


def report_images(rows: pd.DataFrame) -> None:
    """Of the animals. An error is its median, and its range."""
    tumours = rows[rows.psnr.notna() & (rows.region == animals.TUMOUR)]
    tumours = tumours.assign(error=100 * (tumours.iron_ug / tumours.truth - 1))
    print("\n| Animal | PSNR (dB) | Total (%) | Tumour (%) | Tumours within 10 % | Totals held |")
    print("|---|" + "--:|" * 5)
    for kind, own in tumours.groupby("kind", sort=False):
        total, tumour = (
            f"{errors.median():+z.0f} ({errors.min():+z.0f} to {errors.max():+z.0f})"
            for errors in (own.total, own.error)
        )
        within, holds = (own.error.abs() <= 10).sum(), own.holds.sum()
        print(f"| {kind} | {own.psnr.mean():.1f} | {total} | {tumour} | {within} | {holds} |")
    print(f"\n{animals.KINDS[0]}, by a calibration that covers it: {tumours.covered.mean():.1f} dB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--flat", action="store_true")
    parser.add_argument("--backwards", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    name = "DEVELOPMENT" if options.development else "REPORTING"
    stills = getattr(region_cases, name) + getattr(animals, name)
    chosen = [case for case in stills if case.flat or not options.flat] + getattr(boluses, name)[:3]
    if options.backwards:
        chosen.reverse()
    rows = pd.concat([measured(options.folder, case) for case in chosen], ignore_index=True)
    report(rows)
    report_images(rows)


if __name__ == "__main__":
    main()
