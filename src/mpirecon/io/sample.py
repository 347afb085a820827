"""The size of the sample that a calibration was made with."""

import h5py
import numpy as np

from mpirecon.io.hdf5 import open_read_only
from mpirecon.io.scan import Scan


def sample_in_voxels(scan: Scan) -> tuple[float, ...]:
    """Its edges along z, y and x. Where the file does not say, it fills a voxel."""
    assert scan.grid is not None
    if scan.is_bare or scan.grid.field_of_view_mm is None:
        return (1.0, 1.0, 1.0)
    with open_read_only(scan.source.path) as file:
        stored = file.get("calibration/deltaSampleSize")
        known = isinstance(stored, h5py.Dataset) and stored.size == 3 and stored.dtype.kind == "f"
        edges = stored[()].ravel() * 1e3 / scan.grid.spacing if known else np.ones(3)
    return tuple(float(each) if 0 < each < np.inf else 1.0 for each in edges[::-1])
