"""The hands-free image on later days, with and without a reference scan, as a Markdown table.

    python benchmarks/drift.py FOLDER [--development]

The simulated scans are kept in the folder. Tikhonov is the exact nonnegative minimiser, whitened
and with the interpolated background, at its best α.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import mpirecon
from cases import Case
from days import DAYS, DEVELOPMENT_DAYS, FINAL_DAYS, day_files, minute_reference
from mpirecon.analysis.scores import psnr
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.runtime.arrays import Array

_REFERENCES = ("none", "a minute", "200 frames")
_TIKHONOV_ALPHAS = 0.25 ** np.arange(2, 10)


def scores(case: Case, folder: Path) -> Array:
    """(days, 4, 3): for each kind of reference, the PSNR, the iron's error and any warning.

    A last row for each day starts with the PSNR of Tikhonov.
    """
    calibration = day_files(case, "good", folder)[0]
    scanner = mpirecon.Reconstructor(calibration)
    tikhonov = mpirecon.Reconstructor(calibration, method="exact", background="interpolated")
    found = []
    for day in DAYS:
        _, scan, short = day_files(case, day, folder)
        truth = stored_truth(scan, case.grid.shape)
        assert truth is not None
        references = None, minute_reference(case, day, folder), short
        images = [scanner(scan, reference_scan=each) for each in references]
        rows = [
            (
                psnr(e.concentration, truth),
                e.concentration.sum() / truth.sum() - 1,
                bool(e.warnings),
            )
            for e in images
        ]
        path = tikhonov._run(scan, {}).inversion.path(_TIKHONOV_ALPHAS).concentration
        found.append([*rows, (max(psnr(each, truth) for each in path), 0, False)])
    return np.array(found, float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--development", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    cases = DEVELOPMENT_DAYS if given.development else FINAL_DAYS
    table(np.array([scores(each, given.folder) for each in cases]))


def table(found: Array) -> None:
    print(
        "| Day | Reference | PSNR (dB) | Least lead over Tikhonov (dB) | Iron within 4 % "
        "| Worst iron | Warned | Over 5 % off, unwarned |"
    )
    print("|---" * 8 + "|")
    for day, own in zip(DAYS, found.swapaxes(0, 1), strict=True):
        for place, referenced in enumerate(_REFERENCES):
            quality, iron, warned = own[:, place].T
            leads = quality - own[:, -1, 0]
            cells = [
                day, referenced, f"{quality.mean():.1f}", f"{leads.min():+z.1f}",
                np.sum(np.abs(iron) <= 0.04), f"{100 * iron[np.abs(iron).argmax()]:+.0f} %",
                int(warned.sum()), np.sum((np.abs(iron) > 0.05) & (warned == 0)),
            ]  # fmt: skip
            print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
