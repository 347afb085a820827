"""The SNR of each component of the calibration."""

from pathlib import Path

from mpirecon.io import results
from mpirecon.stages.scans import checked_scan
from mpirecon.system.rows import Rows, band_bins, chosen_channels
from mpirecon.system.snr import snr_measure, stored_measure


def measure(
    out: Path, calibration: Path, band_hz: list[float], channels: list[int] | None, source: str
) -> None:
    scan = checked_scan(calibration)
    rows = Rows.of(chosen_channels(scan, channels), band_bins(scan, [], band_hz), False)
    values = stored_measure(scan) if source == "stored" else snr_measure(scan, rows)
    results.write(out, {"snr": values}, {"source": source, "simulated": scan.simulated})
