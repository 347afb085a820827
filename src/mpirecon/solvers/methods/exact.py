"""The method `exact`: the minimiser that Algorithm 1 only approaches."""

import numpy as np

from mpirecon.arrays import Array, blocks
from mpirecon.solvers.nnls import tikhonov_path
from mpirecon.solvers.operands import Matrix, Solution, Solve


def minimiser(matrix: Matrix) -> Solve:
    def solve(y: Array, alphas: Array) -> Solution:
        assert matrix.gram is not None
        (data,) = y.astype(np.float64)
        target = np.zeros(len(matrix.gram))
        for block in blocks(len(data), 8 * len(target)):
            target += data[block] @ matrix.values[block].astype(np.float64)
        path = tikhonov_path(matrix.gram, target, alphas)
        return Solution(path.images, {"optimality": path.optimality, "certified": path.certified})

    return solve
