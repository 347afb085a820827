"""System functions carried on past the calibrated grid, onto the planes of a margin.

Beyond each face, a function f is the posterior mean of a Gaussian process, given its values on the
outermost planes. Its mean is a blend Φc of particle models, fitted to that function and face alone:

    c = argmin ‖f − Φc‖² + ρ‖c‖²,    f(outside) = Φc + K(outside, inside)·K(inside)⁻¹·(f − Φc).

K is Matérn's covariance of order 5/2 along the face's normal, with the functions' own correlation
length. Without a header that names the fields there is no Φ, and the second term stands alone.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from mpirecon.acquisition.rows import Rows
from mpirecon.acquisition.windows import Shape
from mpirecon.forward.denoised.cosines import cosines, fineness, from_cosines
from mpirecon.forward.denoised.particles import Fields, ParticleFunctions
from mpirecon.forward.margin import Margin
from mpirecon.parameters import (
    ACROSS_DRIVES,
    FITTED_PLANES,
    MARGIN_PLANES,
    NUGGET,
    PARTICLES,
    RIDGE,
    WITHOUT_MODEL,
)
from mpirecon.runtime.arrays import Array, along_axes, blocks
from mpirecon.runtime.threads import blas_on_own_thread, results_of

_NEGLIGIBLE = 0.003  # Of the norm of a function's margin. A smaller coefficient is left out.
_MOST_VALUES = 1 << 23  # Frequencies times voxels. Past it, only the strongest are carried on.
_CACHED_BYTES = 1 << 23


def margin_for(shape: Shape, smooth: Sequence[bool], fields: Fields | None) -> Margin:
    """Along the axes that are `smooth`: whole voxels as far as the field-free point goes.

    Then come a few planes more, out to half the range that is covered so far.
    """
    distances = []
    for axis, size in enumerate(shape):
        uncovered = 0
        if fields and (step := np.abs(fields.steps[axis])).any():
            swing = (np.abs(fields.amplitudes) + np.abs(fields.centre)) @ step / (step @ step)
            uncovered = int(np.clip(swing - size / 2, 0, size))
        far = np.geomspace(1, max(size / 2 + uncovered, MARGIN_PLANES), MARGIN_PLANES)
        beyond = [*range(1, uncovered + 1), *(uncovered + far).tolist()]
        distances.append(tuple(beyond) if smooth[axis] else ())
    return Margin(tuple(distances), 1.0 if fields else WITHOUT_MODEL)


def _kriging(known: Array, wanted: Array, length: float) -> Array:
    """K(inside)⁻¹·K(inside, outside), for planes at these places."""
    r = np.sqrt(5) * np.abs(known[:, None] - np.hstack([known, wanted])) / length
    among, across = np.split((1 + r + r**2 / 3) * np.exp(-r), [len(known)], axis=1)
    weights = np.linalg.solve(among + NUGGET * np.eye(len(known)), across)
    return np.asarray(weights, np.float32)


def _fitted(values: Array, models: Array, rho: float) -> Array:
    """Φc on all the planes of `models`, of which `values` has the first.

    Args:
        values: Complex (bins, channels, planes, the face's points).
        models: Φ, as (bins, models, more planes, the face's points).
        rho: ρ, over a model's squared norm.
    """
    flat = models.reshape(*models.shape[:2], -1)
    known = flat[..., : values[0, 0].size]
    # The three coils' functions of one kind of particle are scaled together.
    # Their norm outside would shrink most the functions that a narrow grid hardly shows.
    squares = np.vecdot(known, known).real.reshape(len(flat), -1, 3).sum(axis=2).repeat(3, axis=1)
    ridge = (rho * squares[:, None] + 1e-30) * np.eye(squares.shape[1])
    scores = known.conj() @ values.reshape(*values.shape[:2], -1).swapaxes(1, 2)
    blend = np.linalg.solve(known.conj() @ known.swapaxes(1, 2) + ridge, scores)
    fit = blend.astype(values.dtype).swapaxes(1, 2) @ flat
    return np.asarray(fit.reshape(*values.shape[:2], *models.shape[2:]))


def _fill(wide: Array, models: Array | None, margin: Margin, lengths: Array, swept: Array) -> None:
    """Fills the margin of (bins, channels, z, y, x), axis by axis, so that the edges follow."""
    filled = [slice(count, -count or None) for count in margin.counts]
    for axis in np.flatnonzero(margin.counts):
        filled[axis], count = slice(None), margin.counts[axis]
        depth, rho = (FITTED_PLANES, RIDGE) if swept[axis] else ACROSS_DRIVES
        depth = min(depth, wide.shape[2 + axis] - 2 * count)
        distances = np.array(margin.distances[axis])
        weights = _kriging(np.arange(1 - depth, 1), distances, lengths[axis])
        for outward in (1, -1):
            face, of_models = (
                np.moveaxis(v[:, :, *filled], 2 + axis, 2)[:, :, ::outward][:, :, -depth - count :]
                for v in (wide, wide if models is None else models)
            )
            known = face[:, :, :depth].reshape(*face.shape[:2], depth, -1)
            mean = np.zeros((depth + count, 1), np.float32)
            if models is not None:
                mean = _fitted(known, of_models.reshape(*models.shape[:2], depth + count, -1), rho)
            beyond = mean[..., depth:, :] + weights.T @ (known - mean[..., :depth, :])
            face[:, :, depth:] = beyond.reshape(face[:, :, depth:].shape)


def extended(matrix: Any, rows: Rows, shape: Shape, margin: Margin, fields: Fields | None) -> Any:
    """One tracer's weighted functions on the wide grid, in `margin.around` the cosines.

    Args:
        matrix: Their cosine coefficients on the calibrated grid, as CSR.
        rows: What its rows are.
        shape: Of that grid.
        margin: The planes to fill.
        fields: Of the scanner, if the header names them.
    """
    wide_shape, planes = margin.wide(shape), margin.planes(shape)
    places = margin.inside(np.arange(np.prod(wide_shape), dtype=np.int32).reshape(wide_shape))
    stored = matrix.data, places.ravel()[matrix.indices], matrix.indptr
    inside = csr_array(stored, shape=(len(rows), np.prod(wide_shape)))
    if not any(margin.counts):
        return inside
    powers = matrix.power(2)
    spectrum, energies = powers.sum(axis=0), powers.sum(axis=1)
    # Matérn's covariance has the mean squared wave number 5 / (3·length²).
    wave_numbers = np.square(np.pi * fineness(shape)) @ spectrum / spectrum.sum()
    lengths = np.sqrt(5 / 3 / (wave_numbers + 1e-30))
    middle = [at - (size - 1) / 2 for at, size in zip(planes, shape, strict=True)]
    particles = ParticleFunctions(fields, middle) if fields else None
    swept = fields.swept if fields else np.ones(3, bool)
    is_outside = 1 - margin.padded(np.ones(shape, np.float32))
    transform = margin.around(list(map(cosines, shape)))
    channel = np.unique(rows.channel, return_inverse=True)[1]

    def of_bins(bins: Array, is_modelled: bool) -> tuple[Array, Any]:
        at = np.flatnonzero(np.isin(rows.bin, bins))
        index = np.searchsorted(bins, rows.bin[at]), channel[at], ..., rows.imaginary[at] * 1
        parts = np.zeros((len(bins), channel.max() + 1, *wide_shape, 2), np.float32)
        parts[index] = margin.padded(from_cosines(matrix[at].toarray(), shape).reshape(-1, *shape))
        models = particles(bins) if particles and is_modelled else None
        _fill(parts.view(np.complex64)[..., 0], models, margin, lengths, swept)
        coefficients = along_axes(transform, parts[index] * is_outside).reshape(len(at), -1)
        least = _NEGLIGIBLE * np.linalg.norm(coefficients, axis=1, keepdims=True)
        return at, csr_array(coefficients * (np.abs(coefficients) > least))

    strongest = np.argsort(-np.bincount(rows.bin, energies))[: _MOST_VALUES // is_outside.size]
    bins = np.intersect1d(strongest, rows.bin)
    is_modelled = np.isin(bins, particles.bins if particles else [])
    jobs = [
        (some[at], flag)
        for some, flag in ((bins[is_modelled], True), (bins[~is_modelled], False))
        for at in blocks(
            len(some), 4 * is_outside.size * (3 * len(PARTICLES) + channel.max()), _CACHED_BYTES
        )
    ]
    with blas_on_own_thread():
        order, parts = zip(*results_of(of_bins, jobs), strict=True)
    outside = vstack(parts, format="coo")
    indices = np.concatenate(order)[outside.row], outside.col
    return inside + csr_array((outside.data, indices), shape=inside.shape)
