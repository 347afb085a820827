"""The mean signal, the mean background and the noise of one file."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.io import results
from mpirecon.stages.scans import checked_calibration, checked_scan
from mpirecon.system.sequence import doubts
from mpirecon.system.statistics import frame_moments
from mpirecon.system.transfer import transfer_divisor

log = logging.getLogger(__name__)


def statistics(
    out: Path, scan: Path, calibration: Path, variable: str | None, bare: dict[str, Any]
) -> None:
    file, reference = checked_scan(scan, variable), checked_calibration(calibration, bare)
    for doubt in doubts(reference, file):
        log.warning("%s: %s", scan, doubt)
    divisor = transfer_divisor(file, reference)
    foreground, empty = frame_moments(file, divisor)
    # A file of empty frames need not flag them, so its foreground stands in.
    noise = empty if empty.count else foreground
    live = foreground.mean[:, 1:].any(axis=1) | empty.mean[:, 1:].any(axis=1)
    for channel in np.flatnonzero(~live) if live.any() else ():
        log.warning("%s: channel %d is dead. Leave it out with `channels`.", scan, channel + 1)
    hertz = None if file.is_bare else file.frequencies(np.arange(noise.mean.shape[1]))
    results.write(
        out,
        {
            "signal": foreground.mean,
            "background": noise.mean,
            "variance": noise.variance,
            "divisor": divisor,
            "hertz": hertz,
        },
        {
            "file": str(scan),
            "frames": foreground.count,
            "empty_frames": empty.count,
            "background_corrected": file.background_corrected and not file.is_bare,
            "simulated": file.simulated,
        },
    )
