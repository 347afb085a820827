"""Opening the input files inside a job."""

import math
from pathlib import Path
from typing import Any

from mpirecon.grid import Grid
from mpirecon.io.inputs import open_scan
from mpirecon.io.scan import Scan, Source


def checked_scan(path: Path, variable: str | None = None, grid: Grid | None = None) -> Scan:
    """The preflight has applied the size limit, so changing it reruns nothing."""
    return open_scan(Source(path, variable, grid, math.inf))


def checked_calibration(path: Path, bare: dict[str, Any]) -> Scan:
    grid = Grid.of(bare["grid"], bare["field_of_view_mm"]) if bare["grid"] else None
    return checked_scan(path, bare["calibration_variable"], grid)
