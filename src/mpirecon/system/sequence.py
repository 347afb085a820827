"""How the sequences of two MDF files differ."""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.io.scan import Scan

_FIELD_TOLERANCE = 0.02  # Drive fields are regulated, and files may hold the measured value.
_PHASE_TOLERANCE = 0.05


def _differ(name: str, ours: Array, theirs: Array) -> bool:
    if name.endswith("gradient"):  # Stored as a diagonal or as a matrix; zero where unknown.
        ours, theirs = (g[[0, 4, 8]] if len(g) == 9 else g for g in (ours, theirs))
        if not (ours.any() and theirs.any()):
            return False
    if ours.shape != theirs.shape:
        return True
    if name.endswith("phase"):
        return bool(np.abs(np.angle(np.exp(1j * (ours - theirs)))).max() > _PHASE_TOLERANCE)
    regulated = name.endswith(("strength", "gradient", "Field", "Shift"))
    tolerance = _FIELD_TOLERANCE if regulated else 1e-6
    return bool(np.abs(ours - theirs).max() > tolerance * np.abs([ours, theirs]).max() + 1e-9)


def differences(calibration: Scan, scan: Scan) -> dict[str, str]:
    def facts(each: Scan) -> dict[str, Array]:
        receiver = {"samples": each.samples, "bandwidth": each.bandwidth, "channels": each.channels}
        return {name: np.array([value], float) for name, value in receiver.items()} | each.sequence

    ours, theirs = facts(calibration), facts(scan)
    return {
        name: f"{name} {_listed(theirs[name])} against {_listed(ours[name])}"
        for name in ours
        if name in theirs and _differ(name, ours[name], theirs[name])
    }


def _listed(values: Array) -> str:
    return ", ".join(f"{value:.8g}" for value in values[:9])


def doubts(calibration: Scan, scan: Scan) -> list[str]:
    """What does not stop a reconstruction, but may spoil it."""
    found = list(scan.doubts)
    if not scan.is_bare:
        differing = differences(calibration, scan)
        found += [
            f"its image may be displaced: {differing[n]}." for n in differing if "offset" in n
        ]
    return found
