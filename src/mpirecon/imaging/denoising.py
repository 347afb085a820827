"""Frames denoised in time, before any image is solved."""

from dataclasses import replace

import numpy as np

from mpirecon.forward.problem import Problem
from mpirecon.forward.projection import factors_of, projected, strong_to_weak
from mpirecon.imaging.frames import Weighted
from mpirecon.imaging.inversion import Inversion
from mpirecon.noise.variance import robust_deviation
from mpirecon.runtime.arrays import Array, blocks
from mpirecon.runtime.threads import blas_on_own_thread, results_of
from mpirecon.solvers.time_courses import time_courses
from mpirecon.solvers.totals import linear_totals

_WEAK_SHARE = 4  # The weakest quarter of the singular vectors hold the least tracer.
_SAMPLED_STEPS, _SPARE_ROWS = 4, 16
_AT_ONCE = 32  # Images that share a pass over the operator.


def along_vectors(problem: Problem, weighted: Weighted) -> Array:
    """Uᵀy as (images, singular vectors), with the vectors of all patches from strong to weak."""

    def project(ut: Array, rows: Array) -> Array:
        return np.asarray(ut @ np.ascontiguousarray(rows.T, float)).T

    parts = []
    for block, own in zip(problem.blocks, weighted, strict=True):
        factors, rows = factors_of(block), own.reshape(-1, own.shape[2])
        jobs = [(factors.ut, rows[at]) for at in blocks(len(rows), 1, _AT_ONCE)]
        with blas_on_own_thread():
            along = np.vstack(results_of(project, jobs))
        parts.append(problem.gain(block) * along.reshape(len(own), -1))
    return np.hstack(parts)[:, strong_to_weak(problem)]


def _frame_noise(problem: Problem, weighted: Weighted, b: Array) -> float:
    """The deviation of one entry of one image's data, from the steps between images.

    A step may hold tracer too, so each estimate can only be too large: that from the weak
    vectors, and that from what all the vectors miss.
    """
    if len(b) < 2:
        return 0.0
    weak = np.diff(b[:, -max(1, b.shape[1] // _WEAK_SHARE) :], axis=0)
    found = float(robust_deviation(weak.ravel()))
    if (spare := len(problem.y) - b.shape[1]) >= _SPARE_ROWS:
        at = np.unique(np.linspace(1, len(b) - 1, _SAMPLED_STEPS).astype(int))
        steps = np.hstack([(own[at] - own[at - 1]).reshape(len(at), -1) for own in weighted])
        data = projected(problem, steps.astype(float))
        found = min(found, float(np.median(data.sizes * np.sqrt(data.beyond / spare))))
    return found / float(np.sqrt(2))


def _background_noise(inversion: Inversion, single: float) -> float:
    """The deviation of the background's error, which all frames share. `single` is a frame's."""
    problem, scan = inversion.problem, inversion.given.measurement.patches[0]
    as_read = replace(problem, blocks=[replace(each, gains=None) for each in problem.blocks])
    if (variance := as_read.variance) is None:
        return 0.0
    return float(np.sqrt(max(variance.mean() - single**2 / np.sum(~scan.is_empty), 0)))


class Denoised:
    """Each image's data become a weighted mean of all images' data, with the weights Q·Qᵀ.

    Q are the `time_courses`. `b` is `along_vectors`, and `sizes` count the frames of each image.
    """

    def __init__(self, inversion: Inversion, weighted: Weighted, b: Array, sizes: Array) -> None:
        self._weighted, deviation = weighted, _frame_noise(inversion.problem, weighted, b)
        courses, used = time_courses(b, deviation)
        self._means, single = courses @ courses.T, deviation * float(np.sqrt(np.median(sizes)))
        # The courses were drawn from the same frames, so each leaves one entry's noise in a frame.
        self.scatter = deviation * float(np.sqrt(courses.shape[1]))
        self._b, self._deviation, self.moves = b[:, :used], deviation, courses.shape[1] > 1
        averaged = single**2 * np.square(self._means) @ (1 / sizes)
        shared = _background_noise(inversion, single) ** 2 + self.scatter**2 / b.shape[1]
        self.noise: Array = np.sqrt(averaged + shared)  # Of one entry of each image's data.
        # The denoised b, in as few orthonormal coordinates as it has.
        self.points: Array = courses @ np.transpose(np.linalg.qr(self._b.T @ courses, "r"))

    def data(self, images: Array | list[int]) -> Weighted:
        weights = self._means[images]
        return [np.tensordot(weights.astype(e.dtype), e, 1).astype(float) for e in self._weighted]

    def totals(
        self, images: slice, keys: Array, known: Array, misfits: Array, errors: Array
    ) -> Array:
        """The `linear_totals` of some images, from those `known` of their key frames."""
        signals = self._means[keys] @ self._b - misfits[:, : self._b.shape[1]]
        return linear_totals(self._b[images], self._deviation, signals, known, errors)
