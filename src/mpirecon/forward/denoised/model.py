"""The denoised operator of one calibration, which no scan changes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.acquisition.rows import Rows, dead_channel, no_signal
from mpirecon.acquisition.windows import Shape
from mpirecon.forward.denoised.cosines import fineness, from_cosines, orderly_axes, to_cosines
from mpirecon.forward.denoised.functions import Functions
from mpirecon.forward.denoised.reader import Reader
from mpirecon.forward.linalg.sparse_svd import Basis, leading_vectors
from mpirecon.forward.model_based.trial import model_functions_for
from mpirecon.forward.operators import Factors
from mpirecon.io import results
from mpirecon.io.mdf.sample import sample_in_voxels
from mpirecon.io.scan import Scan
from mpirecon.noise.background import empty_mean
from mpirecon.noise.variance import pooled
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.diagnostics import Diagnostics, merged
from mpirecon.runtime.errors import InputError
from mpirecon.runtime.progress import progress

_WEIGHTINGS = ("whitened", "plain", "row_norm")
_RANK = 1500
NEAR_NYQUIST = 0.85
_PLENTY = 3500  # Functions. Beside so many strong ones, weak ones gained under 0.2 dB.
_ENTRIES = 30_000_000  # Of the sparse matrix: this bounds the memory.
_QUIETEST = 1e-4  # Of the median variance. Less is rounding, not a good row.
_FEW_FRAMES = 8  # What a given variance is taken to rest on.
# A recovery's error counts ‖x‖² times in a row, for x in calibration samples. This is a middling
# object's; from 10 to 300 the image changed by 0.1 dB.
_RECOVERY = 10.0
_ARRAYS = ("empty_mean", "shared_variance", "s", "vt", "strengths")
_NOISES = ("noise", "background_noise")
_TRIPLES = ("shape", "splits", "sample")


def _aliasing(basis: Basis, shape: Shape) -> float:
    """As much may lie beyond that frequency."""
    finest = np.resize(fineness(shape).max(axis=0) > NEAR_NYQUIST, len(basis.places))
    near = basis.entries[finest[basis.columns]]
    return float(np.linalg.norm(near) / np.linalg.norm(basis.entries))


@dataclass(frozen=True)
class Model:
    """The denoised, weighted matrix, whose leading part is U·diag(s)·Vᵀ·diag(strengths)."""

    rows: Rows
    empty_mean: Array  # Complex (channels, all bins).
    shared_variance: Array  # For each row: of the background's error, which all columns share.
    basis: Basis
    s: Array  # The first is 1.
    vt: Array
    strengths: Array  # Of each tracer's signal, so that the factors treat all tracers alike.
    shape: Shape
    splits: Shape  # Into how many cells a voxel can be cut along z, y and x.
    sample: tuple[float, ...]  # The calibration sample's edges, in voxels.
    aliasing: float  # The share of the norm near the grid's Nyquist frequency.
    diagnostics: Diagnostics = ()
    noise: float = 0.0  # The norm of the calibration's noise in one weighted column; 0 if unknown.
    background_noise: float = 0.0  # Likewise, in the mean background that all columns share.

    @cached_property
    def factors(self) -> Factors:
        """Their `ut` is an operator: it can be multiplied with, but not indexed."""
        return Factors(self.basis.ut, self.s, self.vt)

    def predict(self, x: Array) -> Array:
        """The weighted data of the voxel amounts (tracers · voxels), or of rows of them."""
        scaled = x * np.repeat(self.strengths, np.prod(self.shape))
        return np.asarray((self.basis.matrix @ to_cosines(scaled, self.shape).T).T)

    def without(self, channels: Sequence[int]) -> "Model":
        kept = np.flatnonzero(~np.isin(self.rows.channel, channels))
        basis, s, vt, norm = leading_vectors(self.basis.matrix[kept].astype(np.float32), _RANK)
        noises = {e: getattr(self, e) * (len(kept) / len(self.rows)) ** 0.5 / norm for e in _NOISES}
        rows, vt = self.rows[kept].divided_by(norm), from_cosines(vt, self.shape)
        shared = self.shared_variance[kept] / norm**2
        shares: dict[str, Any] = noises | {"aliasing": _aliasing(basis, self.shape)}
        return replace(self, rows=rows, shared_variance=shared, basis=basis, s=s, vt=vt, **shares)

    def save(self, path: Path) -> None:
        arrays = {name: getattr(self, name) for name in _ARRAYS} | asdict(self.rows)
        arrays |= {each.name: getattr(self.basis, each.name) for each in fields(Basis)}
        results.write(
            path,
            arrays,
            {name: getattr(self, name) for name in (*_TRIPLES, *_NOISES, "aliasing")},
            self.diagnostics,
        )

    @classmethod
    def load(cls, path: Path) -> "Model":
        stored = results.Result(path)
        named: dict[str, Any] = {name: stored[name] for name in _ARRAYS}
        named |= {name: stored.attributes.get(name, 0.0) for name in _NOISES}
        shape, splits, sample = (tuple(stored.attributes[name]) for name in _TRIPLES)
        rows = Rows(*(stored[each.name] for each in fields(Rows)))
        basis = Basis(*(stored[each.name] for each in fields(Basis)))
        aliasing = stored.attributes.get("aliasing")  # Not every release has stored it.
        return cls(
            rows=rows,
            basis=basis,
            shape=shape,
            splits=splits,
            sample=sample,
            aliasing=_aliasing(basis, shape) if aliasing is None else aliasing,
            diagnostics=stored.diagnostics,
            **named,
        )


def dead_channels(scan: Scan, rows: Rows, live: Array) -> Diagnostics:
    used = np.unique(rows.channel)
    return tuple(dead_channel(scan, each) for each in used[~live[used]] if live[used].any())


def _read(readers: Sequence[Reader], rows: Rows) -> tuple[Functions, Array, Diagnostics]:
    """The functions of all tracers side by side, and the first one's mean empty scan."""
    first, found = readers[0].scan, []
    own_mean = np.zeros((first.channels, first.bins.max() + 1), complex)
    live = np.zeros((len(readers), first.channels), bool)
    runs = list(rows.runs(16 * max(each.scan.frames * each.scan.periods for each in readers)))
    for _, channel, bins in progress(runs, "model"):
        tracers = []
        for reader, alive in zip(readers, live, strict=True):
            spectra = reader.spectra(channel, bins)
            alive[channel] = alive[channel] or (spectra != spectra[:, :1]).any()
            if reader is readers[0] and reader.background_count:
                own_mean[channel, bins] = empty_mean(first, spectra)[:, 0]
            tracers.append(reader.functions(spectra, channel, bins))
        found.append(Functions.beside(tracers))
        if sum(each.coefficients.nnz for each in found) > 1.5 * _ENTRIES:
            found = [Functions.stacked(found).strongest(_ENTRIES)]
    dead = (dead_channels(each.scan, rows, own) for each, own in zip(readers, live, strict=True))
    told = (each.diagnostics for each in readers)
    return Functions.stacked(found).strongest(_ENTRIES), own_mean, merged(*dead, *told)


def _functions(readers: Sequence[Reader], rows: Rows) -> tuple[Functions, Array, Diagnostics]:
    """As `_read`. Weak functions are slow to find, so they are sought where strong ones are few."""
    if np.count_nonzero(~rows.imaginary) > 2 * _PLENTY and all(
        e.background_count > 1 for e in readers
    ):
        found, own_mean, dead = _read(readers, rows)
        if len(found.size) >= _PLENTY or found.coefficients.nnz > _ENTRIES / 2:
            return found, own_mean, dead
    return _read(
        [replace(e, thorough=True, modelled=model_functions_for(e)) for e in readers], rows
    )


def _variances(found: Functions, weighting: str, measured: bool, given: Array | None) -> Array:
    """What each component's square is divided by."""
    noise = found.noise
    if given is not None and given.any():
        steadied = [pooled(each, _FEW_FRAMES) for each in given.real + given.imag]
        noise, measured = np.array(steadied)[found.channel, found.bin], True
    noise = noise + _RECOVERY * found.error
    if weighting == "row_norm":
        return np.square(found.size)
    if weighting == "plain" or not noise.any():
        return np.ones(len(noise))
    if measured:
        return np.asarray(np.maximum(noise, _QUIETEST * np.median(noise[noise > 0])))
    # An estimate from the functions alone may turn a row down, but never up: in a computed
    # matrix, the weakest rows would seem the cleanest.
    usual = np.quantile(noise, 0.5, weights=np.square(found.size), method="inverted_cdf")
    return np.asarray(np.maximum(noise, usual) if usual else np.ones(len(noise)))


def build_model(
    calibrations: Sequence[Scan],
    rows: Rows,
    weighting: str,
    background: Array | str,
    divisors: Sequence[Array | None],
    variance: Array | None = None,
) -> Model:
    """One calibration for each tracer, all on one grid.

    `background` is as in `matrix.fill`. `variance`, that of a scan's empty frames, stands in
    where the calibrations have none to tell their noise by.
    """
    if weighting not in _WEIGHTINGS:
        raise InputError(f"weighting: {weighting!r} is unknown. Choose from {list(_WEIGHTINGS)}.")
    pairs = zip(calibrations, divisors, strict=True)
    readers = [Reader(scan, rows, background, divisor) for scan, divisor in pairs]
    (found, own_mean, dead), shape = _functions(readers, rows), readers[0].shape
    if not len(found.size):
        raise no_signal(calibrations[0])
    measured = all(each.background_count > 1 for each in readers)
    weights = _variances(found, weighting, measured, variance) ** -0.5

    places = np.full(own_mean.shape, -1)
    places[found.channel, found.bin] = np.arange(len(weights))
    kept = rows[places[rows.channel, rows.bin] >= 0]
    own = places[kept.channel, kept.bin]
    matrix, scales = found.coefficients[2 * own + kept.imaginary], (weights * found.size)[own]
    matrix.data *= np.repeat(scales / scales.max(), np.diff(matrix.indptr))
    tracers = matrix.indices // int(np.prod(shape))
    sizes = np.sqrt(np.bincount(tracers, np.square(matrix.data, dtype=float), len(readers)))
    if not sizes.all():
        raise no_signal(calibrations[int(sizes.argmin())])
    matrix.data /= sizes.astype(np.float32)[tracers]

    basis, s, vt, norm = leading_vectors(matrix, _RANK)
    weights = weights[own] / (norm * sizes.max() * scales.max())
    # A few empty frames cannot tell a drift, which no mean of them would lessen.
    averaged = count if (count := readers[0].background_count) >= _FEW_FRAMES else 1
    return Model(
        Rows(kept.channel, kept.bin, kept.imaginary, weights),
        own_mean,
        found.shared[own] * weights**2 / 2,
        basis,
        s,
        from_cosines(vt, shape),
        sizes / sizes.max(),
        shape,
        tuple(1 + each for each in orderly_axes(matrix, shape)),
        sample_in_voxels(calibrations[0]),
        _aliasing(basis, shape),
        dead,
        measured * float(np.sqrt((found.noise + found.error)[own] @ weights**2 / 2)),
        measured * float(np.sqrt(found.noise[own] @ weights**2 / 2 / averaged)),
    )
