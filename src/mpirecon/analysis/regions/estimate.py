"""The iron of each region, which is the image's sum over it, and how far that may be off.

With the whitened operator B, the image x̂ leaves the misfit r = B(x − x̂) + e. Its error x − x̂ is
taken as Gaussian, with the covariance D. As in kriging, a sum vᵀx̂ then errs by gᵀr, give or take

    √(gᵀCg + (v − Bᵀg)ᵀD(v − Bᵀg)),    where    g = (BDBᵀ + C)⁻¹BDv.

C has the noise and the model's error, which grows with the signal from outside the grid. In D, each
voxel may be off by a share of the concentration around it and by what the noise hides. Each region
may be off by any even level.

Four biases widen the side that they lie on: iron that the prior has erased, iron that is blurred
across the border, an even level of blood that is missing, and tracer that is bound.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mpirecon.forward.covariance import ROUNDING
from mpirecon.forward.problem import Problem
from mpirecon.parameters import (
    BLUR,
    DRIFT,
    ERASED,
    HIDDEN,
    LEVEL,
    MISSING_LEVEL,
    MODEL_ERROR,
    NOISE_LEVEL,
    SPILL,
    VOXEL_ERROR,
)
from mpirecon.runtime.arrays import Array, along_axes, blocks

_Z_95, _Z_LIMIT = 1.96, 3.29  # The second is Currie's (1968), for errors of 5 % of either kind.
_MOST_DIRECTIONS, _MOST_ENTRIES = 3000, 1e8  # Of B. They bound the time and the memory.
_ANY = 100.0  # SDs of the noise, beyond all the iron that is seen: no limit in effect.
_ROUNDS = 5  # Of the deconvolution. From 3 to 10, as many intervals hold.
_FWHM = 2.355  # Of a Gaussian, in standard deviations.
_SPACE = (-3, -2, -1)


class Estimate(NamedTuple):
    """Each is (images, tracers, regions), in calibration samples."""

    iron: Array
    below: Array  # From the iron to the ends of its 95 % interval.
    above: Array
    limit: Array  # Of detection.


class _Kriged(NamedTuple):
    """The error of some sums. Its variance is linear in the noise's and in the squared image."""

    shift: Array  # gᵀr.
    constant: Array
    of_noise: Array
    of_squares: Array  # (2, sums, tracers, z, y, x): as it is, and without the region's own iron.

    def variances(self, images: Array, noise: Array) -> Array:
        """(2, images, sums)."""
        of_images = np.einsum("itzyx,kstzyx->kis", images**2, self.of_squares, optimize=True)
        return np.asarray(self.constant + np.outer(noise, self.of_noise) + of_images)


def _blurred(volumes: Array, blur: float = BLUR) -> Array:
    return np.asarray(scipy.ndimage.gaussian_filter(volumes, blur, mode="nearest", axes=_SPACE))


def _sums(volumes: Array, shares: Array) -> Array:
    return np.tensordot(volumes, shares, (_SPACE, _SPACE))


def spill_over(images: Array, shares: Array, blur: float = BLUR) -> Array:
    """What each region gains when Richardson and Lucy's iteration undoes the blur of the images.

    So nothing moves across a border that has no iron near it, or the same level on both sides. A
    few rounds bring back less of an object the smaller it is. So a share r of a region's iron
    counts 1 + `SPILL`·r times, up to r = ½.

    Args:
        images: Nonnegative, as (..., z, y, x).
        shares: Of each voxel that each region fills, as (regions, z, y, x).
        blur: Its standard deviation, in voxels.
    """
    sharp = images
    for _ in range(_ROUNDS):
        sharp = sharp * _blurred(images / (_blurred(sharp, blur) + 1e-30), blur)
    iron, moved = _sums(images, shares), _sums(sharp - images, shares)
    r = np.abs(moved) / np.maximum(iron, 2 * np.abs(moved) + 1e-30)
    return np.asarray(np.maximum(moved * (1 + SPILL * r), -iron))


def strayed(images: Array, shares: Array, blur: float) -> Array:
    """The unlabelled iron near each region, which a noisy image may have taken from it.

    The prior then spreads an object into a wide terrace, which no deconvolution brings back. Near
    is within a Gaussian of twice the blur, and the iron counts as far as that exceeds `BLUR`.
    The arguments are those of `spill_over`.
    """
    near = _blurred(shares, 2 * blur)
    near /= near.max(axis=_SPACE, keepdims=True) + 1e-30
    unlabelled = np.maximum(1 - shares.sum(axis=0), 0)
    return np.asarray(min(blur / BLUR - 1, 1) * _sums(images * unlabelled, near))


def kriging_weights(B: Array, noise: Array, voxels: Array, modes: Array, v: Array) -> Array:
    """g = (BDBᵀ + C)⁻¹BDv for each row of v, with C = diag(noise), D = diag(voxels) + MᵀM.

    M has a row for each of the `modes`.
    """
    signals = (B @ modes.T.astype(B.dtype)).astype(float)
    system, right = np.diag(noise) + signals @ signals.T, signals @ (modes @ v.T)
    for at in blocks(B.shape[1], 8 * len(B)):
        sd = np.sqrt(voxels[at], dtype=float)
        scaled = B[:, at] * sd
        system += scaled @ scaled.T
        right += scaled @ (v[:, at] * sd).T
    system[np.diag_indices(len(B))] += 1e-14 * np.trace(system) + 1e-300
    return np.asarray(scipy.linalg.cho_solve(scipy.linalg.cho_factor(system), right).T)


@dataclass(frozen=True)
class Posterior:
    """That of a scan, linearised around its hands-free image.

    Attributes:
        problem: On the denoised calibration.
        image: x̂ as (tracers, z, y, x), with the margin.
        misfit: r, along the singular vectors of `problem.whitened`.
        outside: The share of the signal that comes from the margin.
        cleared: For each tracer, the even level that the prior has taken away.
    """

    problem: Problem
    image: Array
    misfit: Array
    outside: float
    cleared: Array

    @cached_property
    def _linearised(self) -> tuple[Array, Array]:
        """B and r, along the strongest singular vectors of each patch."""
        problem, shape = self.problem, self.image.shape
        most = min(_MOST_DIRECTIONS, _MOST_ENTRIES / self.image.size) / problem.patch_count
        rows, misfits, start = [], [], 0
        for block, white in zip(problem.blocks, problem.whitened, strict=True):
            assert block.sampling
            windows, k = block.share.windows, min(len(white.s), int(np.ceil(most)))
            scales = np.outer(white.s[:k], block.sampling.strengths).astype(np.float32)
            own = white.vt[:k].reshape(k, -1, *windows.window) * scales[..., None, None, None]
            for box, shift in zip(windows.boxes, windows.shifts, strict=True):
                rows.append(np.zeros((k, *shape), np.float32))
                rows[-1][box] = along_axes([m.T for m in shift], own) if shift else own
                misfits.append(self.misfit[start : start + k])
                start += len(white.s)
        return np.concatenate(rows).reshape(-1, self.image.size), np.concatenate(misfits)

    @cached_property
    def _variances(self) -> tuple[float, float]:
        """That of e along one singular vector, and the relative one of all iron.

        A misfit in excess of the scan's noise comes from the calibration, and adds to both.
        """
        problem, misfit = self.problem, np.square(self.misfit, dtype=float)
        energy, noise = problem.y @ problem.y, max(white.sigma for white in problem.whitened) ** 2
        excess = max(misfit.mean() - noise, 0)
        # A scan by itself shows that the scanner or the tracer has changed, but not its level. A
        # reference shows that, but not the stretch of changed fields.
        unseen = min(2 * problem.correction, DRIFT / 2) / (2 if problem.referenced else 1)
        left = np.sqrt(len(misfit) * excess / (energy or 1))
        imitated = problem.margin_error * min(self.outside, 1)
        bounds = np.array([MODEL_ERROR, imitated, left])  # Two standard deviations each.
        errors = np.square([*bounds / 2, problem.level_error, unseen]).sum()
        return noise + excess + ROUNDING**2 * energy, errors

    @cached_property
    def _blur(self) -> float:
        """The SD of the image's blur in voxels. It grows once the noise hides singular vectors.

        Those that show, as Wiener's filter counts them, resolve as many equal parts of the grid.
        """
        B, inside = self._linearised[0], self.problem.margin.inside(self.image)
        signals = np.einsum("ij,ij->i", B, B) * np.mean(np.square(inside, dtype=float))
        parts = float(np.sum(signals / (signals + self._variances[0] + 1e-300)))
        axes = max(sum(size > 1 for size in inside.shape[1:]), 1)
        return float(max(BLUR, (inside.size / max(parts, 1)) ** (1 / axes) / _FWHM))

    def _missing_level(self, images: Array, peak: float) -> Array:
        """By how much the concentration may be too low everywhere, as (images, tracers).

        The receiver hardly sees a level that goes on past the grid, so it reads low or is cleared.
        It shows in the margin, on the border, or in what was cleared, unless the noise hides
        it. A scan without blood gives such hints too, under LEVEL·peak, so those count for less.

        Args:
            images: (images, tracers, z, y, x).
            peak: The highest value in all frames.
        """
        margin, B = self.problem.margin, self._linearised[0]
        inside = margin.inside(self.image)
        powers = np.einsum("ij,ij->j", B, B).reshape(len(inside), -1).mean(axis=1)
        hidden = NOISE_LEVEL * np.sqrt(self._variances[0] / powers)

        # A frame of a film has a margin, and a cleared level, in proportion to its iron.
        scales = images.sum(axis=(1, 2, 3, 4))[:, None] / (inside.sum() or 1)
        outside = (self.image.sum(axis=_SPACE) - inside.sum(axis=_SPACE)) / inside[0].size
        seen = np.minimum(scales * outside, np.quantile(images, 0.75, _SPACE))  # Not of an organ.
        is_border = np.ones(images.shape[-3:], bool)
        is_border[*(slice(1, -1) if count else slice(None) for count in margin.counts)] = False
        if is_border.any():  # A long body crosses two faces, and fills half of the grid.
            border = np.quantile(images[..., is_border], 0.75, axis=-1)
            seen = np.maximum(seen, np.minimum(border, np.median(images, _SPACE)))

        hint = np.hypot(hidden, seen + scales * self.cleared)
        doubt = hint / np.maximum(LEVEL * peak, hint + 1e-300)
        return np.asarray(MISSING_LEVEL * hint * doubt**4)

    def _kriged(self, shares: Array, noise: float) -> _Kriged:
        """For each tracer in each region, with the g that suits this variance of the noise."""
        (B, r), x, y = self._linearised, self.image, self.problem.y
        margin = self.problem.margin
        v = np.kron(np.eye(len(x)), margin.padded(shares).reshape(-1, x[0].size))

        # The model's error is taken to have the spectrum of any signal.
        powers = np.einsum("ij,ij->i", B, B).astype(float)
        error = np.hypot(MODEL_ERROR / 2, self.problem.margin_error * self.outside)
        of_model = error**2 * (y @ y) * powers / powers.sum()
        hidden = HIDDEN * noise * x.size / powers.sum()
        local = VOXEL_ERROR**2 * _blurred(np.square(x, dtype=float))
        modes = (x.sum() + _ANY * np.sqrt(hidden)) * v / np.maximum(v.sum(axis=1)[:, None], 1e-9)
        g = kriging_weights(B, noise + of_model, local.ravel() + hidden, modes, v)

        leaks = v - g.astype(np.float32) @ B
        margin.inside(local)[:] = 0  # That part differs from frame to frame.
        constant = np.square(g) @ of_model + np.square(leaks) @ (local.ravel() + hidden)
        constant += np.square(leaks @ modes.T).sum(axis=1)
        squares = np.stack([leaks**2, leaks**2 * (1 - v)]).reshape(2, len(v), *x.shape)
        of_squares = VOXEL_ERROR**2 * _blurred(margin.inside(squares))
        return _Kriged(g @ r, constant, np.square(g).sum(axis=1), of_squares)

    def estimate(
        self, shares: Array, bound: Array | float = 0, film: tuple[Array, Array] | None = None
    ) -> Estimate:
        """The sums of the image or of a film, with their intervals. All frames share one g.

        Args:
            shares: Of each voxel that each region fills, as (regions, z, y, x).
            bound: The share of each region's iron that its lag may have hidden.
            film: Its frames as (images, tracers, z, y, x), and the SD of each one's noise.
        """
        images, noise = film or (self.problem.margin.inside(self.image)[None], np.zeros(1))
        least, relative = self._variances
        noise = np.maximum(noise**2, least)
        sizes, kriged = shares.sum(axis=_SPACE), self._kriged(shares, float(np.median(noise)))
        shift = kriged.shift.reshape(len(self.image), len(shares))
        erased = 0 if film else ERASED * np.maximum(shift, 0)

        peak, parts = float(images.max()), []
        for at in blocks(len(images), 64 * images[0].size):
            frames = np.asarray(images[at], float)
            iron, spilled = _sums(frames, shares), spill_over(frames, shares, self._blur)
            variance, if_empty = kriged.variances(frames, noise[at]).reshape(2, *iron.shape)
            level = self._missing_level(frames, peak)
            # Less often a level is too high, and never by more than there is.
            false = np.minimum(level / 3, np.median(frames, _SPACE))[..., None] * sizes
            missing = level[..., None] * sizes
            stray = strayed(frames, shares, self._blur)
            biases = np.broadcast_arrays(erased, spilled, stray, missing, -false, bound * iron)
            squared = _Z_95**2 * (variance + relative * iron**2)
            below = np.sqrt(squared + np.square(np.minimum(biases, 0)).sum(axis=0))
            above = np.sqrt(squared + np.square(np.maximum(biases, 0)).sum(axis=0))
            limit = _Z_LIMIT * np.sqrt(np.maximum(if_empty, 0)) + np.maximum(-spilled, 0) + false
            parts.append([iron, below, above, limit])
        return Estimate(*np.concatenate(parts, axis=1))
