"""rSVD2: a filter on the singular values, then a clip at zero."""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.solvers.operands import Factors, Solution, Solve


def clipped_filter(factors: Factors, rsvd2_filter: str) -> Solve:
    s = factors.s.astype(np.float64)
    power = {"paper": 2, "tikhonov": 1}[rsvd2_filter]

    def solve(y: Array, alphas: Array) -> Solution:
        coefficients = y.astype(np.float32) @ factors.ut.T
        penalty = alphas**power
        filtered = (coefficients * s / (s**2 + penalty[:, None])).astype(np.float32)
        return Solution(np.maximum(filtered @ factors.vt, 0), {"penalty": penalty})

    return solve
