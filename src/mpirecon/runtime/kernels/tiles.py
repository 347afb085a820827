"""Two register tiles of a matrix product, written as portable LLVM vector code.

BLAS repacks both operands on every call, which costs more than the product itself when one
side has 16 rows. These tiles read the matrix where it lies. LLVM lowers them for any CPU;
only their size depends on how many vector registers there are.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpirecon.runtime.kernels.target import LANES
from mpirecon.runtime.kernels.vectors import INDEX, ZEROS, Vectors

IMAGES = 5 if LANES == 16 else 3
DEPTH = 4  # Rows of a dot tile, and vectors across an update tile.


def dot_tile(images: int) -> Any:
    """out[image + t, slot + r] += matrix[row + r, start:stop] · x[image + t, start:stop].

    For r < DEPTH and t < `images`.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        matrix, x, out = zip(signature.args[:3], values[:3], strict=True)
        row, image, slot, start, stop = values[3:]
        v = Vectors(context, builder)
        rows = v.rows(matrix, row, DEPTH)
        xs = [v.row(x, v.plus(image, t)) for t in range(images)]
        sums = [[v.register(ZEROS) for _ in rows] for _ in xs]

        def step(column: Any, mask: Any) -> None:
            x_parts = [v.load(each, column, mask) for each in xs]
            for r, each in enumerate(rows):
                part = v.load(each, column, mask)
                if images == 1:  # Bound by memory: ask for the next tile's rows now.
                    v.prefetch(v.row(matrix, v.plus(row, r + DEPTH)), column)
                for t, x_part in enumerate(x_parts):
                    v.accumulate(sums[t][r], part, x_part)

        v.across(start, stop, step)
        for t, registers in enumerate(sums):
            target = v.row(out, v.plus(image, t))
            for r, register in enumerate(registers):
                v.add_lanes_to(builder.gep(target, [v.plus(slot, r)]), register)

    @intrinsic
    def tile(
        _: Any, matrix: Any, x: Any, out: Any,
        row: Any, image: Any, slot: Any, start: Any, stop: Any,
    ) -> Any:  # fmt: skip
        return types.void(matrix, x, out, *[types.int64] * 5), emit

    return tile


def update_tile(images: int, vectors: int) -> Any:
    """x[image + t, columns] += Σ steps[image + t, r − first] · matrix[r, columns].

    For first ≤ r < end, t < `images`, and `vectors` · LANES columns from `start`. A tile of one
    vector reads the matrix only before `stop`; the rows of x must be padded to whole vectors.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        matrix, x, steps = zip(signature.args[:3], values[:3], strict=True)
        first, end, image, start, stop = values[3:]
        v = Vectors(context, builder)
        mask = v.lanes_before(stop, start) if vectors == 1 else None
        columns = [v.plus(start, index * LANES) for index in range(vectors)]
        xs = [v.row(x, v.plus(image, t)) for t in range(images)]
        weights = [v.row(steps, v.plus(image, t)) for t in range(images)]
        sums = [[v.register(ZEROS) for _ in columns] for _ in xs]
        with cgutils.for_range_slice(builder, first, end, INDEX(1)) as (row, slot):
            factors = [v.splat(builder.load(builder.gep(each, [slot]))) for each in weights]
            for c, column in enumerate(columns):
                part = v.load(v.row(matrix, row), column, mask)
                for t, factor in enumerate(factors):
                    v.accumulate(sums[t][c], part, factor)
        for each, registers in zip(xs, sums, strict=True):
            for column, register in zip(columns, registers, strict=True):
                v.store(builder.fadd(v.load(each, column), builder.load(register)), each, column)

    @intrinsic
    def tile(
        _: Any, matrix: Any, x: Any, steps: Any,
        first: Any, end: Any, image: Any, start: Any, stop: Any,
    ) -> Any:  # fmt: skip
        return types.void(matrix, x, steps, *[types.int64] * 5), emit

    return tile
