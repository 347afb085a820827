"""Checking the files' headers against the config, before any heavy work."""

import math
import shutil
from collections.abc import Collection
from pathlib import Path

import numpy as np

from mpirecon.errors import InputError
from mpirecon.io.formats import is_url
from mpirecon.io.scan import Scan
from mpirecon.solvers.limits import GRAM_COLUMNS
from mpirecon.study.case import Case
from mpirecon.study.config import Config
from mpirecon.study.files import File
from mpirecon.study.methods import METHODS
from mpirecon.study.plan import Plan
from mpirecon.system import compatibility
from mpirecon.system.rows import band_bins, chosen_channels


def system_shape(config: Config, calibration: Scan, others: list[Scan]) -> tuple[int, int]:
    assert calibration.grid is not None
    bins = band_bins(calibration, [each.bins for each in others], config["band_hz"])
    channels = chosen_channels(calibration, config.get("channels"))
    return len(channels) * len(bins) * (1 + calibration.is_complex), calibration.grid.voxels


def _check_size(config: Config, n: float, m: int) -> None:
    operands = {METHODS[name].operand for name in config["methods"]}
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
            f"methods: exact is limited to {GRAM_COLUMNS} voxels, and there are {m}. Remove it."
        )


def _check_series(entry: Config, frames: int) -> None:
    last = entry.get("series", {}).get("frames", (1, 1))[1]
    if last > frames:
        raise InputError(
            f"series of {entry['name']}: frames ends at {last}, but the scan has {frames} "
            "foreground frames. Shorten the range."
        )


def _check_disk(needs: dict[str, float]) -> None:
    needed = sum(size for path, size in needs.items() if not Path(path).exists())
    folder = next(
        each for each in Path(next(iter(needs), "./x")).absolute().parents if each.exists()
    )
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"The matrices and scans of this study need {needed / 1e9:.3g} GB, but {folder} has "
            f"{free / 1e9:.3g} GB free. Free some space, narrow band_hz, or work elsewhere with -d."
        )


def _simulation_needs(case: Case) -> dict[str, float]:
    simulation = case.config["simulation"]
    voxels, samples = math.prod(simulation["grid"]), math.lcm(*simulation["dividers"])
    _check_size(case.config, math.inf, voxels)
    frames = simulation["frames"] + simulation["empty_frames"]
    scans = {file.path: 6.0 * samples * frames for file in case.files.values() if file.simulated}
    return scans | {case.calibration.path: 13.0 * samples * voxels}


def _check_case(plan: Plan, case: Case, headers: dict[File, Scan]) -> dict[str, float]:
    """Returns the bytes of each matrix."""
    config, calibration = case.config, headers.get(case.calibration)
    if calibration is None:
        return {}
    compatibility.require_calibration(calibration)
    needs = {}
    for name in case.names:
        own = [file for file in (case.scan(name), case.empty(name)) if file]
        scans = [headers[file] for file in own if file in headers]
        if len(scans) == len(own):
            measurement, empty = scans[0], scans[1] if len(scans) > 1 else None
            compatibility.require_measurement(calibration, measurement, empty)
            compatibility.require_empty_frames(config, calibration, measurement, empty)
            _check_series(case.measurement(name), int(np.sum(~measurement.is_empty)))
        n, m = system_shape(config, calibration, scans)
        _check_size(config, n, m)
        for weighting in config["weightings"]:
            needs[plan.locate(case.matrix(case.system(name, weighting)))] = 4.0 * n * m
    return needs


def check(plan: Plan, fresh: Collection[str] = (), require_local: bool = True) -> None:
    """Check the files that are there. Simulated ones may be stale, and count only if `fresh`."""

    def ready(file: File) -> bool:
        if file.simulated:
            return plan.locate(file.path) in fresh
        return plan.exists(file) or (require_local and not is_url(file.location))

    needs: dict[str, float] = {}
    for case in plan.cases:
        if "simulation" in plan.config:
            needs |= {plan.locate(path): size for path, size in _simulation_needs(case).items()}
        headers = {file: plan.header(file) for file in case.files.values() if ready(file)}
        needs |= _check_case(plan, case, headers)
    _check_disk(needs)
