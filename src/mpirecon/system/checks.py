"""Checking the files' headers against the settings, before any heavy work."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpirecon.errors import InputError
from mpirecon.io.focus import DISPLACING
from mpirecon.io.scan import Scan
from mpirecon.methods import method_named
from mpirecon.solvers.limits import GRAM_COLUMNS
from mpirecon.system import compatibility
from mpirecon.system.calibration import Calibration
from mpirecon.system.layout import Crop, Layout, Place
from mpirecon.system.measurement import Measurement
from mpirecon.system.rows import band_bins, chosen_channels
from mpirecon.system.sequence import doubts

Config = Mapping[str, Any]
log = logging.getLogger(__name__)


def system_shape(config: Config, calibration: Calibration, others: list[Scan]) -> tuple[int, int]:
    first = calibration.scan
    bins = band_bins(first, [e.bins for e in (*calibration.scans[1:], *others)], config["band_hz"])
    channels = chosen_channels(first, config.get("channels"))
    return len(channels) * len(bins) * (1 + first.is_complex), calibration.space.columns


def check_size(config: Config, n: float, m: int) -> None:
    operands = {method_named(name).operand: name for name in config["methods"]}
    most = min(n, m) if "factors" in operands else n if "subset" in operands else math.inf
    least = 2 if "subset" in operands else 1
    for rank in config["ranks"]:
        if rank != "auto" and not least <= rank <= most:
            raise InputError(
                f"ranks: {rank} is outside what this matrix of {m} voxels allows, which is {least} "
                f"to {most}. Choose ranks in that range, or auto."
            )
    if "gram" in operands and m > GRAM_COLUMNS:
        raise InputError(
            f"methods: {operands['gram']} is limited to {GRAM_COLUMNS} voxels, and there are {m}. "
            "Choose another method."
        )


def check_frames(what: str, frames: Sequence[int] | None, measurement: Measurement) -> None:
    counts = {int(np.sum(~each.is_empty)) for each in measurement.patches}
    if frames and frames[1] > min(counts):
        raise InputError(
            f"{what}: frames ends at {frames[1]}, but the scan has {min(counts)} "
            "foreground frames. Shorten the range."
        )
    if not frames and len(counts) > 1:
        raise InputError(
            f"{what}: the patches have from {min(counts)} to {max(counts)} foreground frames. "
            f"Set frames: [1, {min(counts)}]."
        )


def model_needs_noise(calibration: Calibration) -> bool:
    """Whether `tv` must take the noise or the background from a scan's empty frames."""
    return any(each.is_empty.sum() < 2 for each in calibration.scans)


def served(
    calibrations: Sequence[Calibration], measurement: Measurement, layout: Layout
) -> list[tuple[Scan, Scan, Scan | None]]:
    """Each patch with its `empty` file, after each file of the calibration that serves it."""
    pairs = measurement.pairs
    return [
        (scan, *pairs[patch])
        for share in layout.shares
        for patch in share.patches
        for scan in calibrations[share.calibration].scans
    ]


def check_files(calibrations: Sequence[Calibration], measurement: Measurement) -> Layout:
    if len(calibrations) == 1:  # It says in full how the sequences differ.
        compatibility.require_measurement(calibrations[0].scan, *measurement.pairs[0])
    layout = measurement.layout(calibrations)
    for files in served(calibrations, measurement, layout):
        compatibility.require_measurement(*files)
    return layout


def check_settings(
    config: Config,
    calibrations: Sequence[Calibration],
    measurement: Measurement,
    layout: Layout,
    crop: Sequence[int] | None,
) -> None:
    Crop.of(layout.grid, crop)
    methods = {name: method_named(name) for name in config["methods"]}
    for name in methods if layout.is_joint else ():
        if not methods[name].joins_patches:
            raise InputError(
                f"methods: {name} needs the whole matrix, which is never formed for the "
                f"{len(measurement.patches)} patches of {measurement.files[0].source.path}. "
                "Choose tv, std, snr, rsvd1 or rsvd2."
            )
    if any(each.operand != "model" for each in methods.values()):
        for files in served(calibrations, measurement, layout):
            compatibility.require_empty_frames(dict(config), *files)
    for calibration in calibrations:
        check_size(config, *system_shape(config, calibration, measurement.partners))


def _is_placed(calibration: Scan, scan: Scan) -> bool:
    """Whether the files say all that it takes to move the image to its true place."""
    assert calibration.grid is not None
    stated = all(set(DISPLACING) & set(each.focus.fields) for each in (calibration, scan))
    known = calibration.focus_mm is not None and scan.focus_mm is not None
    return stated and known and calibration.grid.field_of_view_mm is not None


def warn_of_doubts(calibrations: Sequence[Calibration], measurement: Measurement) -> None:
    """What does not stop a reconstruction, but may spoil it."""
    found = [(scan, doubt) for each in calibrations for scan in each.scans for doubt in scan.doubts]
    laid_out = measurement.positioned or len(measurement.patches) > 1
    for calibration, *own in served(calibrations, measurement, measurement.layout(calibrations)):
        assert calibration is not None
        for scan in filter(None, own):
            placed = laid_out or (not scan.is_bare and _is_placed(calibration, scan))
            found += [(scan, each) for each in doubts(calibration, scan, placed)]
    apart = [e for s, e in measurement.pairs if e and Place.of(s).distance(Place.of(e)) > 0.1]
    if apart:
        lack = (
            f"has no empty frames at the focus of {len(apart)} patch(es), so the nearest stand in."
        )
        found.append((apart[0], lack))
    for text in dict.fromkeys(f"{scan.source.path}: {doubt}" for scan, doubt in found):
        log.warning("%s", text)
