"""STD, SNR and rSVD1: Algorithm 1 on the matrix, on some of its rows, or on ΣVᵀ."""

from mpirecon.solvers.kaczmarz import Kaczmarz, products
from mpirecon.solvers.operands import Factors, Matrix, Solution, Solve


def on_rows(matrix: Matrix, sweeps: int, omega: float) -> Solve:
    system = Kaczmarz(matrix.values)
    return lambda y, alphas: Solution(system.solve(y, alphas, sweeps, omega))


def on_factors(factors: Factors, sweeps: int, omega: float) -> Solve:
    solve = on_rows(Matrix(factors.s[:, None] * factors.vt), sweeps, omega)
    return lambda y, alphas: solve(products(factors.ut, y), alphas)
