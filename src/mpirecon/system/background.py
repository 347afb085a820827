"""The background of each calibration scan, from the empty scans around it."""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.io.scan import Scan


def interpolated(scan: Scan, spectra: Array) -> Array:
    """μ⁽ⁱ⁾ of §2.2 as (components, voxels): linear in time, and held beyond the last empty scan."""
    assert scan.voxel_frames is not None
    empties = scan.empties_in_order
    times = scan.acquired[scan.voxel_frames]
    place = np.interp(times, scan.acquired[empties], np.arange(len(empties)))
    before = place.astype(int)
    values = spectra[:, empties]
    slopes = np.diff(values, axis=1, append=values[:, -1:])
    background = slopes.take(before, axis=1)
    background *= (place - before).astype(spectra.real.dtype)
    background += values.take(before, axis=1)
    return background


def empty_mean(scan: Scan, spectra: Array) -> Array:
    """The mean of the calibration's own empty scans, as (components, 1)."""
    empties = spectra.compress(scan.is_empty, axis=1)
    return np.asarray(empties.mean(axis=1, keepdims=True, dtype=complex))
