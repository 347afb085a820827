"""What `tv` gains by cancelling the noise that coils share, as a Markdown table.

    python benchmarks/shared_noise.py FOLDER

The scanners are the first ten final ones of days.py. The simulated scans are kept in the folder.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import mpirecon
from cases import Case
from days import FINAL_DAYS, day_files
from mpirecon.analysis.scores import psnr
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.noise.shared import SharedNoise

_SHARES, _FRAMES = (0.5, 0.85), (2, 100)


def gains(case: Case, share: float, folder: Path) -> list[float]:
    """In dB, for each number of frames."""
    sharing = replace(case.scanner, shared_noise=share)
    case = replace(case, name=f"{case.name}-{100 * share:.0f}", scanner=sharing)
    calibration, scan, _ = day_files(case, "good", folder)
    scanner, truth = mpirecon.Reconstructor(calibration), stored_truth(scan, case.grid.shape)

    def scores() -> list[float]:
        assert truth is not None
        return [psnr(scanner(scan, frames=(1, each)).concentration, truth) for each in _FRAMES]

    with patch.object(SharedNoise, "of", return_value=None):
        without = scores()
    return list(np.subtract(scores(), without))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print("| Shared power | Frames | Mean gain (dB) | Least | Most |\n" + "|---" * 5 + "|")
    for share in _SHARES:
        found = np.array([gains(each, share, Path(sys.argv[1])) for each in FINAL_DAYS[:10]])
        for frames, own in zip(_FRAMES, found.T, strict=True):
            cells = " | ".join(f"{each:+.1f}" for each in (own.mean(), own.min(), own.max()))
            print(f"| {100 * share:.0f} % | {frames} | {cells} |")
