"""A calibration's system functions, block by block: background off, denoised, and sparse."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.io.scan import Scan
from mpirecon.solvers.windows import Shape
from mpirecon.system import bursts, denoising
from mpirecon.system.background import empty_mean, interpolated
from mpirecon.system.detection import Detector, loud
from mpirecon.system.empties import ENOUGH, Noise, calibration_noise
from mpirecon.system.rows import Rows
from mpirecon.threads import blas_on_own_thread, results_of

_BLIND = 0.2  # The interpolated background's noise in a cosine, over that of a scan.
_CACHED_BYTES = 1 << 21


@dataclass(frozen=True)
class Functions:
    """Complex components, by their cosine coefficients over the voxels."""

    coefficients: Any  # CSR, with the real and the imaginary part in turn, in units of `size`.
    channel: Array
    bin: Array
    size: Array  # The RMS over the voxels before denoising.
    noise: Array  # The variance of one scan, drift included. 0 if unknown.
    shared: Array  # The variance of the background's error, which all voxels share.

    @property
    def _facts(self) -> list[Array]:
        return [getattr(self, each.name) for each in fields(self)[1:]]

    @property
    def lengths(self) -> Array:
        return np.asarray(np.diff(self.coefficients.indptr[::2]))

    def only(self, wanted: Array) -> "Functions":
        coefficients = self.coefficients[np.flatnonzero(np.repeat(wanted, 2))]
        return Functions(coefficients, *(each[wanted] for each in self._facts))

    def strongest(self, entries: int) -> "Functions":
        """Whole functions go, so that those which stay are exact."""
        order = np.argsort(np.sqrt(self.noise) / self.size if self.noise.all() else -self.size)
        wanted = np.zeros(len(order), bool)
        wanted[order] = np.cumsum(self.lengths[order]) <= entries
        return self.only(wanted)

    @staticmethod
    def stacked(parts: Sequence["Functions"]) -> "Functions":
        from scipy.sparse import vstack

        facts = zip(*(each._facts for each in parts), strict=True)
        stored = vstack([each.coefficients for each in parts], format="csr")
        return Functions(stored, *map(np.concatenate, facts))

    @staticmethod
    def beside(tracers: Sequence["Functions"]) -> "Functions":
        """The same components of several tracers, less those that hold nothing."""
        from scipy.sparse import hstack

        first, size = tracers[0], np.max([each.size for each in tracers], axis=0)
        if len(tracers) > 1:
            for each in tracers:
                scales = np.divide(each.size, size, out=np.ones(len(size)), where=size > 0)
                each.coefficients.data *= np.repeat(scales, each.lengths)
            stored = hstack([each.coefficients for each in tracers], format="csr")
            noise = np.mean([each.noise for each in tracers], axis=0)
            first = Functions(stored, first.channel, first.bin, size, noise, np.zeros(len(size)))
        return first.only(first.lengths > 0)


@dataclass(frozen=True)
class Reader:
    """Of one calibration. `background` and `divisor` are as in `matrix.fill`."""

    scan: Scan
    rows: Rows
    background: Array | str
    divisor: Array | None
    thorough: bool = False  # Whether to search for functions that are weaker than their noise.

    @property
    def shape(self) -> Shape:
        assert self.scan.grid is not None
        return self.scan.grid.shape

    @cached_property
    def empties(self) -> int:
        return int(self.scan.is_empty.sum())

    @property
    def _own_background(self) -> bool:
        return isinstance(self.background, str) and self.background != "none" and self.empties > 0

    @cached_property
    def _neighbours(self) -> Array:
        return bursts.neighbours(self.scan)

    @cached_property
    def _along(self) -> Array:
        """For each cosine: how much of the empty frames' noise their interpolation brings along."""
        scan, total = self.scan, np.zeros(int(np.prod(self.shape)), np.float32)
        for at in blocks(self.empties, 16 * scan.frames):
            pulses = (scan.empties_in_order[at, None] == np.arange(scan.frames)).astype(np.float32)
            total += np.square(denoising.to_cosines(interpolated(scan, pulses), self.shape)).sum(0)
        return total

    @cached_property
    def _detector(self) -> Detector:
        return Detector(self.shape, self.empties, self._along > _BLIND)

    def spectra(self, channel: int, bins: Array) -> Array:
        spectra = self.scan.spectra(slice(0, self.scan.frames), channel, bins)
        bursts.mend_bursts(self.scan, spectra, self._neighbours)
        return spectra if self.divisor is None else spectra / self.divisor[channel, bins, None]

    def _values(self, spectra: Array, channel: int, bins: Array, drift: Array) -> Array:
        """(components, voxels) less the background.

        Interpolated empty frames bring their noise along, so without drift their mean is taken.
        """
        assert self.scan.voxel_frames is not None
        values = spectra.take(self.scan.voxel_frames, axis=1)
        if not isinstance(self.background, str):
            values -= self.background[channel, bins, None]
        elif self._own_background:
            mean = empty_mean(self.scan, spectra).astype(values.dtype)
            values -= mean
            if self.background == "interpolated" and (at := drift > 0).any():
                values[at] -= drift[at, None] * interpolated(self.scan, spectra[at] - mean[at])
        return values

    @cached_property
    def _shows_its_noise(self) -> bool:
        """Without empty frames, smooth functions do so in their finest coefficients.

        Smoothness is judged at the lowest frequencies, where the signal is strongest.
        """
        if self.empties > 1 or np.prod(self.shape) < 4 * ENOUGH:
            return False
        for channel in np.unique(self.rows.channel).tolist():
            bins = np.unique(self.rows.bin[self.rows.channel == channel])
            bins = bins[blocks(len(bins), 64 * self.scan.frames)[0]]
            values = self._values(self.spectra(channel, bins), channel, bins, np.zeros(len(bins)))
            if denoising.are_smooth(values, self.shape):
                return True
        return False

    def _denoised(
        self, spectra: Array, channel: int, bins: Array, noise: Noise, from_tail: bool
    ) -> Functions:
        values = self._values(spectra, channel, bins, noise.drift)
        (count, voxels), size = values.shape, _rms(values)
        if not np.isfinite(size).all():
            raise self.scan.source.refuse("its values are too large. Rescale the file.")
        if self.thorough:
            live, white = self._detector.judge(values, size, noise.white)
        else:
            live, white = loud(size, noise.white, voxels, self.empties), noise.white

        units, planes = size[live], np.empty((live.sum(), 2, voxels), np.float32)
        parts = values[live].view(values.real.dtype).reshape(-1, voxels, 2).swapaxes(1, 2)
        units = np.maximum(units, np.finfo(parts.dtype).tiny)
        np.divide(parts, units.astype(parts.dtype)[:, None, None], out=planes)
        planes = denoising.to_cosines(planes, self.shape)
        variance, total = white[live] / units**2, noise.total + white - noise.white
        if from_tail:
            variance = denoising.tail_variance(planes, self.shape)
            total[live] = variance * units**2
        share = 1 / self.empties if self._own_background else 0.0
        drift = noise.drift[live] * (share > 0 and self.background == "interpolated")
        level_gains = denoising.shrink(
            planes, variance, 1 + voxels * share, self.shape, drift, self._along
        )
        shared = np.zeros(count)
        shared[live] = share * white[live] * (level_gains > 0.9) * (noise.drift[live] == 0)
        return Functions(_sparse(planes, live), np.full(count, channel), bins, size, total, shared)

    def functions(self, spectra: Array, channel: int, bins: Array) -> Functions:
        noise, from_tail = calibration_noise(self.scan, spectra), self._shows_its_noise
        parts = blocks(len(bins), 8 * self.scan.frames, _CACHED_BYTES)

        def denoised(at: slice) -> Functions:
            own = Noise(*(each[at] for each in noise))
            return self._denoised(spectra[at], channel, bins[at], own, from_tail)

        with blas_on_own_thread():
            return Functions.stacked(results_of(denoised, [(at,) for at in parts]))


def _rms(values: Array) -> Array:
    """Of complex rows: in their own precision, which is ten times faster, if that has the range."""
    parts = values.view(values.real.dtype)
    with np.errstate(over="ignore", under="ignore"):
        squares = np.vecdot(parts, parts).astype(float)
    if not ((squares > 1e-25) & (squares < 1e35)).all():
        squares = np.einsum("ij,ij->i", parts, parts, dtype=float)
    return np.asarray(np.sqrt(squares / values.shape[1]))


def _sparse(planes: Array, live: Array) -> Any:
    """CSR with two rows for each of `live`, from the planes of those that are."""
    from scipy.sparse import csr_array

    voxels, found = planes.shape[2], np.flatnonzero(planes != 0)
    lengths = np.zeros((len(live), 2), np.int32)
    lengths[live] = np.bincount(found // voxels, minlength=2 * len(planes)).reshape(-1, 2)
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    stored = planes.ravel()[found], (found % voxels).astype(np.int32), starts
    return csr_array(stored, shape=(2 * len(live), voxels))
