"""The products with the matrix of `tv`."""

from typing import Any

from numba import njit

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.lanes import load, prefetch, splat, store, total
from mpirecon.runtime.kernels.target import LANES

_GROUP = 8  # Images that stay in the cache while the matrix passes.


@njit(inline="always")
def _four_rows(
    digits: Array, units: Array, images: Array, gains: Array, offsets: Array, duals: Array,
    out: Array, row: int, image: int, pair: bool,
) -> None:  # fmt: skip
    """For one image, or for a pair, which shares the conversion of the digits."""
    n, other = digits.shape[1], image + pair
    at, ours, theirs = row * n, image * n, other * n
    p = q = r = s = t = u = v = w = splat(0)
    for i in range(0, n, LANES):
        prefetch(digits, at + 4 * n + 2 * i)  # The next rows: half of them now, and half below.
        a, b = load(digits, at + i), load(digits, at + n + i)
        c, d = load(digits, at + 2 * n + i), load(digits, at + 3 * n + i)
        x = load(images, ours + i)
        p, q, r, s = p + a * x, q + b * x, r + c * x, s + d * x
        if pair:
            x = load(images, theirs + i)
            t, u, v, w = t + a * x, u + b * x, v + c * x, w + d * x
    for place, sums in enumerate((p, q, r, s, t, u, v, w)):
        k, j = image + place // 4, row + place % 4
        if k <= other:
            duals[k, j] = gains[k, j] * units[j] * total(sums) + offsets[k, j]
    p, q, r, s = _weights(duals[image], units, row)
    t, u, v, w = _weights(duals[other], units, row)
    for i in range(0, n, LANES):
        prefetch(digits, at + 6 * n + 2 * i)
        a, b = load(digits, at + i), load(digits, at + n + i)
        c, d = load(digits, at + 2 * n + i), load(digits, at + 3 * n + i)
        store(out, ours + i, load(out, ours + i) + p * a + q * b + r * c + s * d)
        if pair:
            store(out, theirs + i, load(out, theirs + i) + t * a + u * b + v * c + w * d)


@njit(inline="always")
def _weights(duals: Array, units: Array, row: int) -> tuple[Any, Any, Any, Any]:
    return (
        splat(duals[row] * units[row]), splat(duals[row + 1] * units[row + 1]),
        splat(duals[row + 2] * units[row + 2]), splat(duals[row + 3] * units[row + 3]),
    )  # fmt: skip


@njit(nogil=True, _nrt=False)
def there_and_back(
    digits: Array, units: Array, images: Array, gains: Array, offsets: Array, duals: Array,
    out: Array, first: int, end: int,
) -> None:  # fmt: skip
    """duals = gains · (images·matrixᵀ) + offsets and out = duals·matrix, for rows first to end.

    Memory bounds the speed. So the matrix is read once where two products read it twice, and
    as 16-bit `digits`, each row in its own unit. Rows come in fours, and columns in whole vectors.
    """
    out[:] = 0
    for group in range(0, len(images), _GROUP):
        for row in range(first, end, 4):
            for image in range(group, min(group + _GROUP, len(images)), 2):
                pair = image + 1 < len(images)
                _four_rows(digits, units, images, gains, offsets, duals, out, row, image, pair)
