"""Threads, memory and run time of a job, from the size of what it reads."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpirecon.io.hdf5 import open_read_only
from mpirecon.solvers.limits import GRAM_COLUMNS

_BASE_MB = 1000  # Python, the libraries, and a few blocks of rows.
_CACHED_MB = 4000  # Mapped files count against a job's limit. Past this they stream.
_MB_PER_THREAD, _MOST_THREADS = 250, 16
_SLOW_FLOP_RATE, _SLOW_READ_RATE = 5e9, 100e6  # Per second, on a poor node.


@dataclass(frozen=True)
class Needs:
    read: float  # Bytes of input.
    allocated: float = 0  # Bytes.
    flop: float = 0
    passes: float = 3

    @property
    def threads(self) -> int:
        return min(_MOST_THREADS, 1 + int(self.read / 1e6 / _MB_PER_THREAD))

    @property
    def mem_mb(self) -> int:
        return math.ceil(_BASE_MB + min(self.read / 1e6, _CACHED_MB) + self.allocated / 1e6)

    @property
    def minutes(self) -> int:
        passes = self.passes if self.read / 1e6 > _CACHED_MB else 3
        seconds = self.flop / _SLOW_FLOP_RATE + passes * self.read / _SLOW_READ_RATE
        return 10 + math.ceil(seconds / 60)


def _bytes(paths: Any) -> int:
    return sum(Path(each).stat().st_size for each in set(paths) if Path(each).is_file())


def _shape(path: str | None) -> tuple[int, int]:
    """Zeros until the matrix is built. Snakemake asks again before the job starts."""
    if not path or not Path(path).is_file():
        return 0, 0
    try:
        with open_read_only(Path(path)) as file:
            return tuple(file["matrix"].shape)
    except (OSError, KeyError):
        return 0, 0


def needs(stage: str, inputs: Any, settings: dict[str, Any]) -> Needs:
    """`stage` is a module of mpirecon.stages, and `inputs` Snakemake's named list."""
    read, (n, m) = _bytes(inputs), _shape(inputs.get("matrix"))
    square = 8.0 * m * m if m <= GRAM_COLUMNS else 0
    if stage == "simulate":
        samples, voxels = math.lcm(*settings["dividers"]), math.prod(settings["grid"])
        return Needs(12.0 * samples * voxels, 5e8, 1000.0 * samples * voxels)
    if stage == "factors" or (stage == "spectrum" and not square):
        k, steps = min(settings.get("k", 2200), n, m), 1 + settings.get("q", 2)
        return Needs(read, 16.0 * k * (n + m), 4.0 * n * m * k * steps, 40 + 2 * steps)
    if stage == "spectrum":
        return Needs(read, 2.5 * square, 2.0 * (n + m) * m * m)
    if stage in ("reconstruct", "timing", "series", "pilot"):
        sweeps = settings.get("options", {}).get("sweeps", 20)
        images = settings.get("repeats") or len(settings.get("alphas", range(1000)))
        rank, operand = settings.get("rank"), settings.get("operand", "factors")
        rows = rank if isinstance(rank, int) else min(n, 2000) if operand == "factors" else n
        copied = {"matrix": 0, "gram": 3 * square}.get(
            operand, 4.0 * rows * m + 24.0 * min(rows, m) ** 2
        )
        flop = 4.0 * rows * m * images * sweeps + (operand == "gram") * images * m**3
        return Needs(read, copied + 1000.0 * (n + m), flop, sweeps * settings.get("repeats", 1))
    if stage == "matrix":  # It writes about as much as it reads.
        return Needs(read, 5e8, passes=100)
    if stage in ("statistics", "snr", "fetch", "fingerprint"):
        return Needs(read, 5e8)
    results = _bytes([*inputs.get("reconstructions", []), *inputs.get("contents", [])])
    return Needs(0, 10.0 * results + 2.0 * _bytes(filter(None, [inputs.get("series")])))
