"""rSVD1: the sweeps of STD on ΣVᵀx = Uᵀy, where A ≈ UΣVᵀ (Kluth and Jin 2019)."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.forward.joint import Joint
from mpirecon.forward.operators import Factors, Matrix
from mpirecon.forward.problem import Problem
from mpirecon.methods.std import sweeping
from mpirecon.methods.table import Options
from mpirecon.runtime.arrays import Array
from mpirecon.solvers.kaczmarz import products
from mpirecon.solvers.operands import Solution, Solve

if TYPE_CHECKING:
    from mpirecon.solvers.orthogonal_rows import OrthogonalRows

_CACHED_ENTRIES = 1 << 22  # A larger Uᵀ comes from the memory, and twice as fast in 16 bits.
_MANY_IMAGES = 64  # Fewer are solved faster by Kaczmarz's kernel, which reads the rows in place.


def _in_16_bits(factors: Factors, options: Options) -> Solve:
    from mpirecon.solvers.packed import Packed
    from mpirecon.solvers.packed_sweeps import PackedSweeps

    ut, rows, k = Packed.of(factors.ut), PackedSweeps(factors.s, factors.vt), len(factors.s)

    def image(y: Array, alpha: float) -> Array:
        return rows.solve(ut.times(y)[:k], alpha, options.sweeps, options.omega)

    return lambda y, alphas: Solution(np.array([image(*e) for e in zip(y, alphas, strict=True)]))


def on_factors(factors: Factors, options: Options) -> Solve:
    if options.live and factors.ut.size > _CACHED_ENTRIES:
        return _in_16_bits(factors, options)
    rows = factors.s[:, None] * factors.vt
    few = sweeping(Matrix(rows), options)

    @cache
    def many() -> "OrthogonalRows":
        from mpirecon.solvers.orthogonal_rows import OrthogonalRows  # It compiles a kernel.

        return OrthogonalRows(rows)

    def solve(b: Array, alphas: Array) -> Solution:
        if len(alphas) < _MANY_IMAGES:
            return few(b, alphas)
        return Solution(many().solve(b, alphas, options.sweeps, options.omega))

    return lambda y, alphas: solve(products(factors.ut, y), alphas)


def set_up(problem: Problem, options: Options) -> Solve:
    if isinstance(operand := problem.operand, Joint):
        return sweeping(operand, options)  # It projects the data of each patch itself.
    assert isinstance(operand, Factors)
    return on_factors(operand, options)
