"""The hands-free image on later days, with and without a reference scan, as a Markdown table.

    python benchmarks/drift.py FOLDER [--development] [--flat]

The simulated scans are kept in the folder.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from totals import holds_total, whole_grid

import mpirecon
from cases import Case
from days import DAYS, DEVELOPMENT_DAYS, FINAL_DAYS, day_files, minute_reference
from mpirecon.analysis.scores import psnr
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.runtime.arrays import Array

_REFERENCES = ("none", "a minute")


def scores(case: Case, folder: Path) -> Array:
    """(days, references, 4): the PSNR, the iron's error, a warning, and an interval that holds."""
    scanner, found = mpirecon.Reconstructor(day_files(case, "good", folder)[0]), []
    for day in DAYS:
        scan = day_files(case, day, folder)[1]
        truth = stored_truth(scan, case.grid.shape)
        assert truth is not None
        for reference in (None, minute_reference(case, day, folder)):
            image = scanner(scan, reference_scan=reference, regions=whole_grid(truth))
            x, holds = image.concentration, holds_total(image, truth)
            found.append((psnr(x, truth), x.sum() / truth.sum() - 1, bool(image.warnings), holds))
    return np.array(found, float).reshape(len(DAYS), len(_REFERENCES), -1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--flat", action="store_true", help="only the slices, which are quick")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    cases = DEVELOPMENT_DAYS if given.development else FINAL_DAYS
    cases = [case for case in cases if case.grid.size[2] == 1 or not given.flat]
    table(np.array([scores(each, given.folder) for each in cases]))


def table(found: Array) -> None:
    print(
        "| Day | Reference | PSNR (dB) | Iron within 4 % | Worst iron | Warned "
        "| Over 5 % off, unwarned | Interval holds |"
    )
    print("|---" * 8 + "|")
    for day, own in zip(DAYS, found.swapaxes(0, 1), strict=True):
        for place, referenced in enumerate(_REFERENCES):
            quality, iron, warned, holds = own[:, place].T
            cells = [
                day, referenced, f"{quality.mean():.1f}",
                np.sum(np.abs(iron) <= 0.04), f"{100 * iron[np.abs(iron).argmax()]:+.0f} %",
                int(warned.sum()), np.sum((np.abs(iron) > 0.05) & (warned == 0)), int(holds.sum()),
            ]  # fmt: skip
            print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
