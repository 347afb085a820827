"""Bare arrays from MATLAB and NumPy: a row for each component, a column for each frame."""

import math
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from mpirecon.arrays import Array
from mpirecon.errors import InputError
from mpirecon.io.hdf5 import open_input, open_read_only, require_stored
from mpirecon.io.scan import Scan, Source, as_complex, holds_complex

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


@dataclass(kw_only=True)
class BareScan(Scan):
    load: Callable[[], Any]
    transposed: bool  # Whether `load` gives frames first.

    @cached_property
    def _stored(self) -> Any:
        return self.load()

    def _read(self, frames: slice, channel: int, positions: Array) -> Array:
        span, stored = slice(int(positions.min()), int(positions.max()) + 1), self._stored
        if stored.ndim == 1:
            values = stored[span][:, None]
        else:
            values = stored[frames, span].T if self.transposed else stored[span, frames]
        return as_complex(np.asarray(values)[positions - span.start])


def _choose(source: Source, shapes: dict[str, tuple[int, ...]]) -> str:
    """The named variable, or the only one that is more than a single number."""
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if source.variable in shapes:
        return str(source.variable)
    if source.variable is None and len(arrays) == 1:
        return arrays[0]
    key = "calibration_variable" if source.grid else "the measurement's `variable`"
    missing = f" and no {source.variable!r}" if source.variable else ""
    raise source.refuse(
        f"holds the numeric arrays {sorted(arrays)}{missing}. Name the one to use with {key}."
    )


def _open_npy(source: Source) -> tuple[tuple[int, ...], np.dtype, Callable[[], Any]]:
    with source.path.open("rb") as stream:
        shape, dtype = _npy_header(stream)
    source.require_size("its array", math.prod(shape) * dtype.itemsize)
    array = np.load(source.path, mmap_mode="r")
    return shape, dtype, lambda: array


def _npy_header(stream: Any) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(
        stream
    )
    return shape, dtype


def _open_npz(source: Source) -> tuple[tuple[int, ...], np.dtype, Callable[[], Any]]:
    with zipfile.ZipFile(source.path) as archive:
        headers = {n.removesuffix(".npy"): _npy_header(archive.open(n)) for n in archive.namelist()}
    name = _choose(source, {n: h[0] for n, h in headers.items() if h[1].kind in "iufc"})
    shape, dtype = headers[name]
    source.require_size(name, math.prod(shape) * dtype.itemsize)

    def load() -> Any:
        with np.load(source.path) as arrays:
            return arrays[name]

    return shape, dtype, load


def _open_mat5(source: Source) -> tuple[tuple[int, ...], np.dtype, Callable[[], Any]]:
    from scipy.io import loadmat, whosmat

    listed = whosmat(source.path)
    shapes = {name: shape for name, shape, kind in listed if kind.startswith(_MATLAB_NUMBERS)}
    name = _choose(source, shapes)
    source.require_size(name, 8 * math.prod(shapes[name]))
    # The listing does not say whether an array is complex.
    array = loadmat(source.path, variable_names=[name])[name]
    return array.shape, array.dtype, lambda: array


def _open_mat73(source: Source) -> tuple[tuple[int, ...], np.dtype, Callable[[], Any]]:
    with open_input(source) as file:
        shapes = {
            name: item.shape
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
            and item.attrs.get("MATLAB_class") not in (b"char", b"cell", b"logical")
        }
        name = _choose(source, shapes)
        require_stored(source, file[name])
        return shapes[name][::-1], file[name].dtype, lambda: open_read_only(source.path)[name]


def read_header(source: Source) -> BareScan:
    from scipy.io.matlab import MatReadError

    suffix = source.path.suffix.lower()
    with source.path.open("rb") as stream:
        in_hdf5 = stream.read(10) == b"MATLAB 7.3" or h5py.is_hdf5(source.path)
    opener = {".npy": _open_npy, ".npz": _open_npz}.get(suffix, _open_mat5)
    try:
        shape, dtype, load = (_open_mat73 if in_hdf5 else opener)(source)
    except InputError:
        raise
    except (ValueError, OSError, EOFError, IndexError, zipfile.BadZipFile, MatReadError) as error:
        raise source.refuse(
            f"is cut short, or is no {suffix} file of numbers ({error}). Save or copy it again."
        ) from error
    return _described(source, shape, dtype, load, in_hdf5)


def from_array(source: Source, array: Array) -> BareScan:
    """An array in memory. The source's path only names it in messages."""
    return _described(source, array.shape, array.dtype, lambda: array, False)


def _described(
    source: Source,
    shape: tuple[int, ...],
    dtype: np.dtype,
    load: Callable[[], Any],
    transposed: bool,
) -> BareScan:
    if not (holds_complex(dtype) or dtype.kind in "iuf") or len(shape) not in (1, 2) or 0 in shape:
        raise source.refuse(
            f"holds {dtype} of shape {shape}. Save a vector or a matrix of numbers, "
            "with one column for each voxel or frame."
        )
    rows, frames = (*shape, 1)[:2]
    if source.grid is None and rows == 1:
        rows, frames, transposed = frames, 1, not transposed
    if source.grid is not None and frames != source.grid.voxels:
        hint = "Transpose it" if rows == source.grid.voxels else "Correct grid"
        hint = "If it is the measurement, the two are swapped" if 1 in (rows, frames) else hint
        raise source.refuse(
            f"grid {list(source.grid.size)} has {source.grid.voxels} voxels, but the "
            f"{rows}×{frames} matrix has {frames} columns. {hint}."
        )
    return BareScan(
        source=source,
        form=f"bare {'complex' if holds_complex(dtype) else 'real'} array, {rows}×{frames}",
        load=load,
        transposed=transposed,
        channels=1,
        bins=np.arange(rows),
        is_empty=np.zeros(frames, bool),
        acquired=np.arange(frames),
        is_complex=holds_complex(dtype),
        background_corrected=True,
        grid=source.grid,
        voxel_frames=None if source.grid is None else np.arange(frames),
    )
