"""The samples of an MDF file, in any of its forms, as spectra."""

from dataclasses import dataclass

import h5py
import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.io.hdf5 import open_read_only
from mpirecon.io.scan import Scan, as_complex


@dataclass(frozen=True)
class Sparsity:
    dct_type: int
    shape: tuple[int, ...]  # The grid as stored, slowest axis first.


@dataclass(kw_only=True)
class MdfScan(Scan):
    dataset: str
    # A letter for each axis: n frames, j periods, c channels, k samples or bins, r real/imaginary.
    axes: str
    fourier: bool
    conversion: Array | None = None
    sparsity: Sparsity | None = None

    def _read(self, frames: slice, channel: int, positions: Array) -> Array:
        try:
            with open_read_only(self.source.path) as file:
                if not self.fourier:
                    return self._transformed(file, frames, channel, positions)
                if self.sparsity:
                    return self._expanded(file, channel, positions)[:, frames]
                span = slice(int(positions.min()), int(positions.max()) + 1)
                values = as_complex(self._slab(file, frames, channel, span))
                values = _mean_over_periods(values).T
                in_order = np.array_equal(positions, np.arange(span.start, span.stop))
                return values if in_order else values[positions - span.start]
        except OSError as error:
            raise self.source.refuse(
                f"its data cannot be read ({error}). Copy it again, or store it uncompressed."
            ) from error

    def _slab(self, file: h5py.File, frames: slice, channel: int, span: slice) -> Array:
        """Raw values as (periods, frames, span)."""
        wanted = {"n": frames, "c": channel, "k": span}
        raw = file[self.dataset][tuple(wanted.get(axis, slice(None)) for axis in self.axes)]
        axes = self.axes.replace("c", "")
        if axes.endswith("r"):
            raw, axes = raw[..., 0] + 1j * raw[..., 1], axes[:-1]
        if "j" not in axes:
            raw, axes = raw[None], "j" + axes
        return np.asarray(raw.transpose([axes.index(axis) for axis in "jnk"]))

    def _transformed(self, file: h5py.File, frames: slice, channel: int, bins: Array) -> Array:
        from scipy.fft import rfft

        assert self.samples is not None
        precision = np.result_type(file[self.dataset].dtype, np.float32)
        count = frames.stop - frames.start
        out = np.empty((count, len(bins)), np.result_type(precision, np.complex64))
        gain, offset = (1.0, 0.0) if self.conversion is None else self.conversion[channel].tolist()
        for block in blocks(count, 16 * self.periods * self.samples, 1 << 24):
            some = slice(frames.start + block.start, frames.start + block.stop)
            raw = self._slab(file, some, channel, slice(None))
            signal = _mean_over_periods(raw.astype(precision, order="C"))
            # With its level taken off, a stuck channel gives exact zeros, not rounding noise.
            level = signal[:, 0].copy()
            signal -= level[:, None]
            spectrum = rfft(signal)
            spectrum[:, 0] += level * self.samples
            out[block] = gain * spectrum.take(bins, axis=1)
        out[:, bins == 0] += offset * self.samples
        return out.T

    def _expanded(self, file: h5py.File, channel: int, positions: Array) -> Array:
        from scipy.fft import idctn

        assert self.sparsity is not None
        shape, voxels = self.sparsity.shape, int((~self.is_empty).sum())
        span = slice(int(positions.min()), int(positions.max()) + 1)
        stored = as_complex(self._slab(file, slice(None), channel, span)).transpose(0, 2, 1)
        stored = stored[:, positions - span.start]
        indices = file["measurement/subsamplingIndices"][:, channel, span].astype(np.int64) - 1
        indices = indices[:, positions - span.start]
        if indices.min() < 0 or indices.max() >= voxels:
            raise self.source.refuse(
                f"/measurement/subsamplingIndices must lie from 1 to {voxels}. "
                "If they were written counting from 0, add 1."
            )
        kept = indices.shape[-1]
        coefficients = np.zeros((*indices.shape[:2], voxels), stored.dtype)
        np.put_along_axis(coefficients, indices, stored[..., :kept], axis=-1)
        volumes = idctn(
            _mean_over_periods(coefficients).reshape(-1, *shape),
            type=self.sparsity.dct_type,
            axes=[axis + 1 for axis, size in enumerate(shape) if size > 1],
            norm="ortho",
        )
        return np.hstack([volumes.reshape(-1, voxels), _mean_over_periods(stored[..., kept:])])


def _mean_over_periods(values: Array) -> Array:
    return np.asarray(values[0] if len(values) == 1 else values.mean(axis=0))
