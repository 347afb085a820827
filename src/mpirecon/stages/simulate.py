"""Simulated scans."""

from pathlib import Path
from typing import Any

from mpirecon.grid import Grid
from mpirecon.simulation.scanner import Scanner
from mpirecon.simulation.scans import write_calibration, write_measurement


def _setup(
    grid: list[int], field_of_view_mm: list[float], base_frequency_hz: float,
    dividers: list[int], particle_nm: float, noise: float, seed: int,
) -> tuple[Scanner, Grid, float, int]:  # fmt: skip
    scanner = Scanner(base_frequency_hz, tuple(dividers), particle_nm)
    return scanner, Grid.of(grid, field_of_view_mm), noise, seed


def calibration(out: Path, **setup: Any) -> None:
    write_calibration(out, *_setup(**setup))


def measurement(out: Path, phantom: str, frames: int, empty_frames: int, **setup: Any) -> None:
    write_measurement(out, *_setup(**setup), phantom, frames, empty_frames)
