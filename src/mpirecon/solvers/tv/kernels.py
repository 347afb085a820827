"""The inner loops of `tv`. Volumes are flat here, and a stencil is four shifted copies."""

import numpy as np
from numba import float32, float64, int16, int32, int64, njit

from mpirecon.arrays import Array
from mpirecon.compiled import kernel, reads

_CHUNK = 1024  # Cells whose fields stay in the first-level cache.


@njit(inline="always")
def _add_stencil(out: Array, source: Array, start: int, shifts: Array, taps: Array) -> None:
    count = len(out)
    a, b = source[start + shifts[0] :], source[start + shifts[1] :]
    p, q, r, s = taps[0], taps[1], taps[2], taps[3]
    if r == 0:
        for i in range(count):
            out[i] += p * a[i] + q * b[i]
    else:
        c, d = source[start + shifts[2] :], source[start + shifts[3] :]
        for i in range(count):
            out[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]


@kernel(
    reads(float32, 1), float32[::1], float32[::1], float32[:, ::1], reads(float32, 1),
    reads(int64, 2), reads(float32, 2), reads(int64, 1), reads(float32, 1), int64, int64,
    fastmath=True,
)  # fmt: skip
def shrink(
    given: Array, image: Array, pull: Array, fields: Array, ceiling: Array,
    shifts: Array, taps: Array, ends: Array, radii: Array, margin: int, steps: int,
) -> None:  # fmt: skip
    """Dual steps toward the x ≥ 0 that minimises ½‖x − given‖² + Σ radii[g] · Σ|stencils of g|.

    `fields`, and `pull`, which is minus their adjoint, carry over between calls. Group g ends
    at stencil ends[g]. The stencils together have a norm of at most 1.
    """
    size, zero = len(given), np.float32(0)
    squares, back_shifts, back_taps = np.empty(_CHUNK, np.float32), -shifts, -taps
    for step in range(steps + 1):
        for i in range(size):
            image[i] = min(max(given[i] + pull[i], zero), ceiling[i])
        if step == steps:
            return
        for start in range(margin, size - margin, _CHUNK):
            stop, first = min(start + _CHUNK, size - margin), 0
            for group in range(len(ends)):
                squares[:] = 1e-30
                for each in range(first, ends[group]):
                    field = fields[each, start:stop]
                    _add_stencil(field, image, start, shifts[each], taps[each])
                    for i in range(stop - start):
                        squares[i] += field[i] * field[i]
                radius = radii[group]
                for i in range(stop - start):
                    squares[i] = min(radius / np.sqrt(squares[i]), np.float32(1))
                for each in range(first, ends[group]):
                    field = fields[each, start:stop]
                    for i in range(stop - start):
                        field[i] *= squares[i]
                first = ends[group]
        for start in range(margin, size - margin, _CHUNK):
            part = pull[start : min(start + _CHUNK, size - margin)]
            part[:] = 0
            for each in range(len(fields)):
                _add_stencil(part, fields[each], start, back_shifts[each], back_taps[each])


@kernel(
    reads(int16, 2), reads(float32, 1), reads(float32, 2), reads(float32, 2), reads(float32, 2),
    float32[:, ::1], float32[:, ::1], int64, int64, fastmath=True,
)  # fmt: skip
def there_and_back(
    digits: Array, units: Array, images: Array, gains: Array, offsets: Array, duals: Array,
    out: Array, first: int, end: int,
) -> None:  # fmt: skip
    """duals = gains · (images·matrixᵀ) + offsets and out = duals·matrix, for rows first to end.

    Memory bounds the speed. So the matrix is read once where two products read it twice, and
    as 16-bit `digits`, each row in its own unit.
    """
    out[:] = 0
    last = end - 1
    for h in range(first, end, 4):
        i, j, k = min(h + 1, last), min(h + 2, last), min(h + 3, last)
        a, b, c, d = digits[h], digits[i], digits[j], digits[k]
        for image in range(len(images)):
            x, back = images[image], out[image]
            p = q = r = s = np.float32(0)
            for column in range(len(x)):
                p += a[column] * x[column]
                q += b[column] * x[column]
                r += c[column] * x[column]
                s += d[column] * x[column]
            duals[image, h] = p = gains[image, h] * units[h] * p + offsets[image, h]
            duals[image, i] = q = gains[image, i] * units[i] * q + offsets[image, i]
            duals[image, j] = r = gains[image, j] * units[j] * r + offsets[image, j]
            duals[image, k] = s = gains[image, k] * units[k] * s + offsets[image, k]
            q, r, s = q * np.float32(i > h), r * np.float32(j > i), s * np.float32(k > j)
            p, q, r, s = p * units[h], q * units[i], r * units[j], s * units[k]
            for column in range(len(x)):
                back[column] += p * a[column] + q * b[column] + r * c[column] + s * d[column]


@kernel(
    reads(int64, 1), reads(int32, 1), reads(float32, 1), reads(int64, 1), reads(float64, 1),
    int64, float64[:, ::1], fastmath=True,
)  # fmt: skip
def add_sketched_gram(
    starts: Array, columns: Array, entries: Array, places: Array, signs: Array,
    first: int, out: Array,
) -> None:  # fmt: skip
    """out += AᵀAΩ for Ω's columns from `first` on. A is CSR, and Ω[j, places[j]] = signs[j]."""
    width, row = out.shape[1], 0
    ours, theirs = np.empty(width + 1), np.empty(width + 1)  # The last takes what falls outside.
    while row < len(starts) - 1:
        start, end = starts[row], starts[row + 1]
        own = columns[start:end]
        # Real and imaginary parts mostly fill the same columns, and then share one pass.
        paired = row + 2 < len(starts) and starts[row + 2] - end == len(own)
        for i in range(len(own) if paired else 0):
            paired &= own[i] == columns[end + i]
        values, others = entries[start:end], entries[end if paired else start :]
        ours[:], theirs[:] = 0, 0
        for i in range(len(own)):
            place = places[own[i]] - first
            place = place if 0 <= place < width else width
            ours[place] += signs[own[i]] * values[i]
            theirs[place] += signs[own[i]] * others[i] * paired
        for i in range(len(own)):
            target, value, other = out[own[i]], values[i], others[i]
            for j in range(width):
                target[j] += value * ours[j] + other * theirs[j]
        row += 1 + paired
