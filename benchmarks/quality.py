"""How good the hands-free image is, as Markdown tables.

    python benchmarks/quality.py FOLDER [--twin FOLDER] [--measured FOLDER]
        [--development | --seed N] [--object KIND]

The cases and the paper's images of them are kept in the folder, which takes 3 GB. `--twin` names
a folder for the twin's `calibration.mdf` and `shape.mdf`, which are simulated if missing. `--seed`
draws new cases in place of the reporting ones, and `--object` puts one kind of object into all.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from totals import holds_total, whole_grid

import measured
import mpirecon
from cases import CONTRASTS, DEVELOPMENT, KINDS, REPORTING, TWIN_SHAPE, Case, drawn, twin_files
from mpirecon.acquisition import defaults
from mpirecon.acquisition.rows import Rows, band_bins
from mpirecon.analysis import scores
from mpirecon.forward.measured.system import fill, normalise, whitened
from mpirecon.io.inputs import open_scan
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.io.scan import Source
from mpirecon.noise.moments import frame_moments
from mpirecon.notices import DataWarning
from mpirecon.runtime.arrays import Array

ALPHAS, RANKS = 100 * 0.5 ** np.arange(50), (500, 1000)


def psnr(images: Array, truth: Array) -> Array:
    return np.array([scores.psnr(each, truth) for each in images.reshape(-1, *truth.shape)])


def papers_images(calibration: Path, scan: Path) -> dict[str, Any]:
    """In mmol/l, with the interpolated background: STD and rSVD1 along α, for each weighting.

    "std" is of the last weighting, which is whitened if the scan allows.
    """
    matrix_file, scan_file = open_scan(Source(calibration)), open_scan(Source(scan))
    assert matrix_file.grid is not None and matrix_file.mmol_per_unit is not None
    bins = band_bins(matrix_file, [], defaults.band(matrix_file))
    plain, (signal, empty) = Rows.of([0, 1, 2], bins, True), frame_moments(scan_file, None)
    paths = []
    for rows in [plain, whitened(plain, empty.variance)[0]] if empty.count > 1 else [plain]:
        matrix = np.empty((len(rows), matrix_file.grid.voxels), np.float32)
        fill(matrix, matrix_file, rows, "interpolated", None)
        y = rows.weight * rows.pick(signal.mean - empty.mean) / normalise(matrix)[0]
        y *= matrix_file.mmol_per_unit
        for rank in sorted({min(each, *matrix.shape) for each in RANKS}):
            u, s, vt = mpirecon.rsvd(matrix, rank)
            paths.append(mpirecon.kaczmarz(s[:, None] * vt, y @ u, ALPHAS))
        paths.append(mpirecon.kaczmarz(matrix, y, ALPHAS))
    return {"all": np.array(paths), "std": paths[-1]}


def scored(case: Case, folder: Path) -> dict[str, float]:
    (calibration, scan), kept = case.files(folder), folder / f"{case.name}-paper.npz"
    if not kept.exists():
        np.savez(kept, **papers_images(calibration, scan))
    paper, truth = np.load(kept), stored_truth(scan, case.grid.shape)
    assert truth is not None
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = mpirecon.reconstruct(calibration, scan, regions=whole_grid(truth))
    image = result.concentration
    theirs, along_std = psnr(paper["all"], truth).max(), psnr(paper["std"], truth)
    nearest = np.linalg.norm(paper["std"] - image.ravel(), axis=1).argmin()
    return {
        "Paper, dB": theirs,
        "`tv`, dB": psnr(image, truth)[0],
        "Gain, dB": psnr(image, truth)[0] - theirs,
        "Iron, %": 100 * (image.sum() / truth.sum() - 1),
        "Warnings": sum(issubclass(each.category, DataWarning) for each in raised),
        "Paper over a blank, dB": theirs - psnr(np.zeros(truth.shape), truth)[0],
        "STD's loss by `tv`, dB": along_std.max() - along_std[nearest],
        "Interval holds": holds_total(result, truth),
    }


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def simulated(cases: list[Case], folder: Path) -> Iterator[tuple[str, str]]:
    """Prints a row for each case, and then gives the summary."""
    found: list[dict[str, float]] = []
    for case in cases:
        found.append(scored(case, folder))
        if len(found) == 1:
            _row("Case", "Object", "Grid", "Noise", "Frames", *found[0])
            _row(*["---"] * (5 + len(found[0])))
        size, values = "×".join(map(str, case.grid.size)), found[-1].values()
        _row(case.name, case.kind, size, case.noise, case.frames, *(f"{e:.1f}" for e in values))
    _, _, gain, iron, warned, _, losses, holds = np.array([[*e.values()] for e in found]).T
    right = np.abs(iron) <= 5
    yield "Mean gain over the paper's best", f"{gain.mean():.2f} dB"
    yield "Least gain", f"{gain.min():.2f} dB"
    yield "Total iron within 5 %", f"{right.sum()} of {len(cases)}"
    yield "Total iron within its interval", f"{holds.sum():.0f} of {len(cases)}"
    for name, which in (("these", right), ("the others", ~right)):
        yield f"Warnings, among {name}", f"{np.count_nonzero(warned[which])} of {which.sum()}"
    value = f"{np.sum(losses <= 1)} of {len(cases)}; at worst {losses.max():.1f} dB"
    yield "STD nearest to `tv`, within 1 dB of its best α", value


def twin(folder: Path) -> Iterator[tuple[str, str]]:
    calibration, scan = twin_files(folder)
    image = mpirecon.reconstruct(calibration, scan).concentration
    truth = stored_truth(scan, TWIN_SHAPE)
    assert truth is not None
    iron = 100 * (image.sum() / truth.sum() - 1)
    yield "The twin's cone", f"{psnr(image, truth)[0]:.1f} dB; iron {iron:+.1f} %"


def outside(folder: Path) -> Iterator[tuple[str, str]]:
    images, correlations = measured.receive_array(folder / "receive-array")
    yield "`receive-array`: correlations", ", ".join(f"{each:.2f}" for each in correlations)
    yield "`receive-array`: the dip between the two spots", f"{measured.valley(images[4]):.2f}"
    lines, residuals = measured.head_scanner(folder / "head-scanner")
    places, totals = lines.argmax(axis=2), lines.sum(axis=2)
    yield "`head-scanner`: samples placed", f"{np.sum(places == np.arange(9))} of {places.size}"
    in_place = lines.diagonal(axis1=1, axis2=2) / totals
    yield "`head-scanner`: mean share of the iron in its place", f"{100 * in_place.mean():.0f} %"
    yield "`head-scanner`: mean error of the iron", f"{100 * np.abs(totals - 1).mean():.0f} %"
    medians = ", ".join(f"{100 * each:.1f} %" for each in np.median(residuals, axis=1))
    yield "`head-scanner`: each run's median residual", medians


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--twin", type=Path)
    parser.add_argument("--measured", type=Path, default=Path(__file__).parents[2] / "shared/data")
    others = parser.add_mutually_exclusive_group()
    others.add_argument("--development", action="store_true")
    others.add_argument("--seed", type=int)
    parser.add_argument("--object", choices=KINDS + CONTRASTS)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    cases = REPORTING if given.seed is None else drawn(given.seed, f"{given.seed}-")
    cases = DEVELOPMENT if given.development else cases
    if kind := given.object:
        cases = [replace(each, name=f"{each.name}-{kind}", kind=kind) for each in cases]
    figures = list(simulated(cases, given.folder))
    figures += twin(given.twin) if given.twin else []
    figures += outside(given.measured) if given.measured.is_dir() else []
    print()
    for each in [("Figure", "Value"), ("---", "---"), *figures]:
        _row(*each)


if __name__ == "__main__":
    main()
