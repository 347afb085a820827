"""rSVD2: a filter on the singular values, then a clip at zero."""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.solvers.joint import Joint
from mpirecon.solvers.krylov import tikhonov
from mpirecon.solvers.operands import Factors, Solution, Solve

_POWERS = {"paper": 2, "tikhonov": 1}


def clipped_filter(factors: Factors, rsvd2_filter: str) -> Solve:
    s = factors.s.astype(np.float64)
    power = _POWERS[rsvd2_filter]

    def solve(y: Array, alphas: Array) -> Solution:
        coefficients = y.astype(np.float32) @ factors.ut.T
        penalty = alphas**power
        filtered = (coefficients * s / (s**2 + penalty[:, None])).astype(np.float32)
        return Solution(np.maximum(filtered @ factors.vt, 0), {"penalty": penalty})

    return solve


def joint_filter(joint: Joint, rsvd2_filter: str) -> Solve:
    """The same filter on the joint system, whose own singular values are never computed."""
    reduced = joint.reduced()

    def solve(y: Array, alphas: Array) -> Solution:
        penalty = alphas ** _POWERS[rsvd2_filter]
        shares = zip(joint.project(y), np.split(penalty, len(y)), strict=True)
        images = np.vstack([tikhonov(reduced, data, own) for data, own in shares])
        return Solution(np.maximum(images, 0), {"penalty": penalty})

    return solve
