"""The primal step of `tv` on flat, padded volumes, where a neighbour is a stride away.

There are nine dual fields: three slopes, three bends, and three twists of two axes. An axis of one
voxel has the stride 0, so its fields stay zero.
"""

import numpy as np
from numba import njit

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.lanes import greater, is_zero, lesser, load, root, splat, store
from mpirecon.runtime.kernels.target import LANES

_STEPS = 2
_SLAB = 1024  # Cells, at the least.
_TINY = 1e-18  # Adding and removing it rounds to zero what would decay into slow subnormals.


@njit(inline="always")
def _ascend(
    image: Array, fields: Array, strides: Array, scales: Array, radii: Array, first: int, end: int
) -> None:
    """Add the image's differences to the fields, and draw each group back to its radius."""
    n, a, b, c = len(image), strides[0], strides[1], strides[2]
    slope, bend, twist = splat(scales[0]), splat(scales[1]), splat(scales[1] * np.sqrt(2))
    of_slopes, of_bends, one, least = splat(radii[0]), splat(radii[1]), splat(1), splat(1e-30)
    for i in range(first, end, LANES):
        here = load(image, i)
        up_a, up_b, up_c = load(image, i + a), load(image, i + b), load(image, i + c)
        down_a, down_b, down_c = load(image, i - a), load(image, i - b), load(image, i - c)
        ab, ac, bc = load(image, i + a - b), load(image, i + a - c), load(image, i + b - c)
        if is_zero(here + up_a + up_b + up_c + (down_a + down_b + down_c) + (ab + ac + bc)):
            continue  # As in most of an image, no tracer is near, so the fields stay as they are.
        up_a, up_b, up_c = up_a - here, up_b - here, up_c - here
        down_a, down_b, down_c = down_a - here, down_b - here, down_c - here
        p = load(fields, i) + slope * up_a
        q = load(fields, n + i) + slope * up_b
        r = load(fields, 2 * n + i) + slope * up_c
        share = lesser(of_slopes / root(least + p * p + q * q + r * r), one)
        for place, value in enumerate((p, q, r)):
            store(fields, place * n + i, share * value)
        p = load(fields, 3 * n + i) + bend * (up_a + down_a)
        q = load(fields, 4 * n + i) + bend * (up_b + down_b)
        r = load(fields, 5 * n + i) + bend * (up_c + down_c)
        u = load(fields, 6 * n + i) + twist * (ab - here - up_a - down_b)
        v = load(fields, 7 * n + i) + twist * (ac - here - up_a - down_c)
        w = load(fields, 8 * n + i) + twist * (bc - here - up_b - down_c)
        share = lesser(of_bends / root(least + p * p + q * q + r * r + u * u + v * v + w * w), one)
        for place, value in enumerate((p, q, r, u, v, w)):
            store(fields, (3 + place) * n + i, share * value)


@njit(inline="always")
def _pull(pull: Array, fields: Array, strides: Array, scales: Array, first: int, end: int) -> None:
    """Minus the adjoint of the differences."""
    n, a, b, c = len(pull), strides[0], strides[1], strides[2]
    slope, bend, twist = splat(scales[0]), splat(scales[1]), splat(scales[1] * np.sqrt(2))
    for i in range(first, end, LANES):
        slopes = bends = twists = splat(0)
        for place, by in enumerate((a, b, c)):
            at = place * n + i
            slopes = slopes + (load(fields, at) - load(fields, at - by))
            at += 3 * n
            here = load(fields, at)
            bends = bends + ((here - load(fields, at - by)) + (here - load(fields, at + by)))
        for place, (by, other) in enumerate(((a, b), (a, c), (b, c))):
            at = (6 + place) * n + i
            near = load(fields, at - by) - load(fields, at)
            twists = twists + (near + (load(fields, at + other) - load(fields, at + other - by)))
        store(pull, i, slope * slopes + bend * bends + twist * twists)


@njit(nogil=True, _nrt=False)
def primal_step(
    push: Array, paid: Array, state: Array, image: Array, pull: Array, fields: Array,
    ceiling: Array, strides: Array, scales: Array, radii: Array, relaxation: float,
) -> None:  # fmt: skip
    """Dual steps toward the image ≥ 0 nearest to state + push − paid, under the penalty.

    `fields` and `pull` carry over between calls. `state` moves toward the image, and `push` is
    left holding the state's mirror image in it. Each stage follows one slab behind the one before,
    so the volumes pass through the cache once.
    """
    margin, zero, tiny = max(strides[0], strides[1], strides[2]), splat(0), splat(_TINY)
    last = margin + (len(image) - 2 * margin) // LANES * LANES
    slab, stages = -(-max(margin, _SLAB) // LANES) * LANES, 2 * _STEPS + 1
    for front in range(margin, last + (stages - 1) * slab, slab):
        for stage in range(stages):
            first = front - stage * slab
            end = min(first + slab, last)
            if first < margin:
                break
            if stage % 2:
                _ascend(image, fields, strides, scales, radii, first, end)
                continue
            if stage:
                _pull(pull, fields, strides, scales, first, end)
            for i in range(first, end, LANES):
                before = load(state, i)
                given = load(push, i) + before - load(paid, i)
                found = lesser(greater(given + load(pull, i), zero), load(ceiling, i))
                store(image, i, found)
                if stage == stages - 1:
                    store(push, i, found + (found - before))
                    store(state, i, before + splat(relaxation) * (found - before) + tiny - tiny)
