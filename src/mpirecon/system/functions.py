"""A calibration's system functions, block by block: background off, denoised, weighted, sparse."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.io.scan import Scan
from mpirecon.solvers.windows import Shape
from mpirecon.system import denoising
from mpirecon.system.background import empty_mean, interpolated
from mpirecon.system.empties import calibration_noise
from mpirecon.system.rows import Rows

_MODEL_ERROR = 0.01  # Of a row's RMS: no row is trusted further.
_ALIAS_ERROR, _ALIAS_POWER = 0.0, 4
_DRIFT_SHARE = 1.0
_SIGNIFICANT = 4.0  # Deviations by which a function's energy must exceed that of its noise.
_NEGLIGIBLE = 1e-7  # Of a function's mean power.
_PROBED_BINS = 256
_CACHED_BYTES = 1 << 21


class Functions(NamedTuple):
    """Some components of one calibration, in units of `unit`."""

    coefficients: Any  # CSR (2 · components, voxels): real and imaginary part in turn.
    unit: Array
    noise: Array  # The variance of each component, drift included. 0 if unknown.
    power: Array  # Its mean square over the voxels.
    error: Array  # The variance that the model adds for one sample.


@dataclass(frozen=True)
class Calibration:
    scan: Scan
    rows: Rows
    background: Array | str
    divisor: Array | None

    @property
    def shape(self) -> Shape:
        assert self.scan.grid is not None
        return self.scan.grid.shape

    def read(self, channel: int, bins: Array) -> Array:
        spectra = self.scan.spectra(slice(0, self.scan.frames), channel, bins)
        return spectra if self.divisor is None else spectra / self.divisor[channel, bins, None]

    def _values(self, spectra: Array, channel: int, bins: Array, drift: Array) -> Array:
        """(components, voxels) less the background.

        Interpolated empty frames bring their noise along, so without drift their mean is taken.
        """
        assert self.scan.voxel_frames is not None
        values = spectra.take(self.scan.voxel_frames, axis=1)
        if not isinstance(self.background, str):
            values -= self.background[channel, bins, None]
        elif self.background != "none":
            mean = empty_mean(self.scan, spectra).astype(values.dtype)
            values -= mean
            if self.background == "interpolated" and drift.any():
                at = drift > 0
                values[at] -= drift[at, None] * interpolated(self.scan, spectra[at] - mean[at])
        return values

    @cached_property
    def is_smooth(self) -> bool:
        """Judged at the lowest frequencies, where the signal is strongest."""
        found = []
        for channel in np.unique(self.rows.channel).tolist():
            bins = np.unique(self.rows.bin[self.rows.channel == channel])
            bins = bins[blocks(len(bins), 64 * self.scan.frames)[0]][:_PROBED_BINS]
            values = self._values(self.read(channel, bins), channel, bins, np.ones(len(bins)))
            found.append(denoising.are_smooth(values, self.shape))
        return any(found)

    def functions(self, spectra: Array, channel: int, bins: Array) -> Functions:
        from scipy.sparse import csr_array

        count, voxels = len(bins), int(np.prod(self.shape))
        white, total, drift = np.zeros(count), np.zeros(count), np.ones(count)
        if self.scan.is_empty.sum() >= 2:
            white, total, drift = calibration_noise(self.scan, spectra)
        unit, power, error = np.ones(count), np.zeros(count), np.zeros(count)
        lengths, entries, columns = np.zeros((count, 2), int), [], []
        for block in blocks(count, 8 * voxels, _CACHED_BYTES):
            values = self._values(spectra[block], channel, bins[block], drift[block])
            mean_square = _mean_square(values)
            limit = white[block] * (1 + _SIGNIFICANT * np.sqrt(1 / voxels + 1 / _dof(self.scan)))
            live = np.flatnonzero(mean_square > limit)
            if not len(live):
                continue
            at = block.start + live
            unit[at] = np.sqrt(mean_square[live])
            parts = np.empty((len(live), 2, voxels), np.float32)
            values = values[live] * (1 / unit[at, None]).astype(values.real.dtype)
            parts[:, 0], parts[:, 1] = values.real, values.imag
            parts = denoising.to_cosines(parts, self.shape)
            squares = np.square(parts[:, 0]) + np.square(parts[:, 1])
            variance = white[at] / unit[at] ** 2
            if self.scan.is_empty.sum() < 2 and self.is_smooth:
                variance = denoising.tail_variance(squares, self.shape)
                white[at] = total[at] = variance * unit[at] ** 2
            floor = np.maximum(variance, _NEGLIGIBLE).astype(np.float32)
            gains = denoising.gains(squares, floor, self.shape)
            if not self.is_smooth:
                gains[:] = 1
            parts *= gains[:, None]
            squares *= gains**2
            power[at] = squares.mean(axis=1) * unit[at] ** 2
            alias = (denoising.fineness(self.shape) ** _ALIAS_POWER).sum(axis=0)
            error[at] = _ALIAS_ERROR**2 * (squares @ alias) / voxels * unit[at] ** 2
            found = np.flatnonzero(parts)
            lengths[at] = np.bincount(found // voxels, minlength=2 * len(live)).reshape(-1, 2)
            entries.append(parts.ravel()[found])
            columns.append((found % voxels).astype(np.int32))
        starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
        stored = _joined(entries, np.float32), _joined(columns, np.int32), starts
        noise = white + _DRIFT_SHARE * (total - white)
        error += _MODEL_ERROR**2 * power
        return Functions(csr_array(stored, shape=(2 * count, voxels)), unit, noise, power, error)


def _dof(scan: Scan) -> int:
    return max(48, int(scan.is_empty.sum()))


def _joined(arrays: Sequence[Array], dtype: type) -> Array:
    return np.concatenate(arrays) if arrays else np.empty(0, dtype)


def _mean_square(values: Array) -> Array:
    parts = values.view(values.real.dtype)
    return np.asarray(np.einsum("ij,ij->i", parts, parts, dtype=float) / values.shape[1])
