"""The true image that the simulator keeps in its measurements."""

from pathlib import Path

import h5py

from mpirecon.arrays import Array
from mpirecon.io.hdf5 import open_read_only


def stored_truth(path: Path, shape: tuple[int, ...]) -> Array | None:
    """In mmol/l, if the file has one for a grid of this shape."""
    if not h5py.is_hdf5(path):
        return None
    with open_read_only(path) as file:
        truth = file.get("_phantom/concentration")
        return truth[()] if truth is not None and truth.shape == shape else None
