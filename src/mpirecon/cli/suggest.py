"""The settings that suit a user's files."""

from pathlib import Path
from typing import Any

from mpirecon.errors import InputError
from mpirecon.io.formats import is_url
from mpirecon.io.scan import Scan
from mpirecon.study.config import Config, resolve
from mpirecon.study.files import plain_key
from mpirecon.study.plan import Plan
from mpirecon.study.preflight import system_shape
from mpirecon.system import compatibility
from mpirecon.system.rows import drive_frequencies

# The paper's band, in multiples of the highest drive frequency of Open MPI.
_LOWEST_HARMONIC, _HIGHEST_HARMONIC = 80e3 / (2.5e6 / 96), 24


def _band(scan: Scan, default: list[float]) -> list[float]:
    """The paper's band if the scanner resembles Open MPI's; else its like for this drive field."""
    bins = scan.bins[(scan.bins > 0) & (2 * scan.bins != scan.samples)]
    hertz, drive = scan.frequencies(bins if len(bins) else scan.bins), drive_frequencies(scan)
    low, high = default
    if len(drive) and not 20e3 < drive.max() < low:
        low, high = _LOWEST_HARMONIC * drive.max(), _HIGHEST_HARMONIC * drive.max()
    if not ((hertz >= low) & (hertz <= high)).any():
        low, high = hertz.min(), hertz.max()
    return [int(low), int(min(high, hertz.max() + 1))]


def _names(files: list[str]) -> list[str]:
    stems = [Path(each).stem.strip("._ ").replace("\\", "") for each in files]
    folded = [stem.casefold() for stem in stems]
    return [
        stem
        if stem and len(stem.encode()) < 80 and folded.count(stem.casefold()) == 1
        else plain_key(file).lstrip("_")
        for stem, file in zip(stems, files, strict=True)
    ]


def suggest(
    calibration: str, measurements: list[str], grid: list[int] | None, empty: str | None = None
) -> Config:
    """A config for the files. With no measurement it holds a placeholder for one."""
    if any(map(is_url, [calibration, *measurements, empty or ""])):
        raise InputError("Give local files here. URLs work in a config, with `mpirecon run`.")
    files = measurements or [f"measurement{Path(calibration).suffix}"]
    entries = [
        {"name": name, "file": file} | ({"empty": empty} if empty else {})
        for name, file in zip(_names(files), files, strict=True)
    ]
    given: dict[str, Any] = {"calibration": calibration, "grid": grid, "measurements": entries}
    plan = Plan(resolve(given))
    base, config = plan.base, plan.config
    matrix = plan.header(base.calibration)
    compatibility.require_calibration(matrix)
    pairs = [
        (plan.header(base.scan(name)), plan.header(file) if (file := base.empty(name)) else None)
        for name in (base.names if measurements else [])
    ]
    for pair in pairs:
        compatibility.require_measurement(matrix, *pair)
    if not matrix.is_bare:
        given["band_hz"] = _band(matrix, config["band_hz"])
        usable = [compatibility.usable_backgrounds(matrix, *pair) for pair in pairs]
        choices = usable[0] if usable else ["measurement"]
        given["background"] = next(each for each in choices if all(each in own for own in usable))
    whitening = (
        all(compatibility.can_whiten(*pair) for pair in pairs) if pairs else not matrix.is_bare
    )
    sources = compatibility.snr_sources(matrix)
    most = min(system_shape(config | given, matrix, [scan for scan, _ in pairs]))
    ranks = [k for k in config["ranks"][:2] if k <= most]
    given |= {
        "weightings": ["plain", "whitened"] if whitening else ["plain"],
        "methods": ["std", "snr", "rsvd1", "rsvd2"] if sources else ["std", "rsvd1", "rsvd2"],
        "snr": {"source": "stored"} if sources == ["stored"] else None,
        "ranks": ranks or sorted({min(most, max(2, most // 4)), min(most, max(2, most // 2))}),
    }
    return {key: value for key, value in given.items() if value is not None}
