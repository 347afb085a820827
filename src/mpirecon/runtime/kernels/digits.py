"""Products with a 16-bit matrix, whose rows come in fours and are whole vectors."""

from numba import njit

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.lanes import load, prefetch, splat, store, total
from mpirecon.runtime.kernels.target import LANES


@njit(nogil=True, _nrt=False)
def four_products(digits: Array, row: int, x: Array) -> tuple[float, float, float, float]:
    """digits[row : row + 4] @ x."""
    n = digits.shape[1]
    p = q = r = s = splat(0)
    for i in range(0, n, LANES):
        prefetch(digits, (row + 4) * n + 4 * i)  # The next four rows.
        at, value = row * n + i, load(x, i)
        p, q = p + load(digits, at) * value, q + load(digits, at + n) * value
        r, s = r + load(digits, at + 2 * n) * value, s + load(digits, at + 3 * n) * value
    return total(p), total(q), total(r), total(s)


@njit(nogil=True, _nrt=False)
def products(digits: Array, x: Array, out: Array, first: int, end: int) -> None:
    """out[first:end] = digits[first:end] @ x."""
    for row in range(first, end, 4):
        out[row], out[row + 1], out[row + 2], out[row + 3] = four_products(digits, row, x)


@njit(nogil=True, _nrt=False)
def add_four_rows(digits: Array, row: int, weights: Array, out: Array) -> None:
    """out += weights @ digits[row : row + 4]."""
    n = digits.shape[1]
    p, q, r, s = splat(weights[0]), splat(weights[1]), splat(weights[2]), splat(weights[3])
    for i in range(0, n, LANES):
        at = row * n + i
        upper = load(out, i) + p * load(digits, at) + q * load(digits, at + n)
        store(out, i, upper + r * load(digits, at + 2 * n) + s * load(digits, at + 3 * n))
