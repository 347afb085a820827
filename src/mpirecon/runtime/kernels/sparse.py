"""Products of some rows of a CSR matrix with float64 vectors.

These stand side by side in an array: either one, or a multiple of four.
"""

from typing import Any

from llvmlite import ir
from numba import njit, types, uint32, uint64
from numba.extending import intrinsic

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.vectors import data_of

_FOUR = ir.VectorType(ir.DoubleType(), 4)


@intrinsic
def _add_four(_: Any, out: Any, factor: Any, given: Any, at: Any) -> Any:
    """out[at : at + 4] += factor · given[at : at + 4]. LLVM's own loop is made for longer rows."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def four(place: int) -> Any:
            data = data_of(context, builder, signature, values, place)
            return builder.bitcast(builder.gep(data, [values[3]]), _FOUR.as_pointer())

        factors = _FOUR(ir.Undefined)
        for lane in range(4):
            factors = builder.insert_element(factors, values[1], ir.IntType(32)(lane))
        added = builder.fmul(factors, builder.load(four(2), align=8), flags=("contract",))
        total = builder.fadd(builder.load(four(0), align=8), added, flags=("contract",))
        builder.store(total, four(0), align=8)

    return types.void(out, types.float64, given, types.int64), emit


@njit(nogil=True, _nrt=False, fastmath=True)
def add_product(
    starts: Array, columns: Array, entries: Array, x: Array, out: Array, first: int, end: int
) -> None:
    """out[first:end] += matrix[first:end] @ x."""
    for row in range(first, end):
        own, places = out[row], range(uint64(starts[row]), uint64(starts[row + 1]))
        if len(own) == 1:
            total = 0.0
            for at in places:
                total += entries[at] * x[uint32(columns[at]), 0]
            own[0] += total
            continue
        for at in places:
            entry, given = entries[at], x[uint32(columns[at])]
            for i in range(0, len(own), 4):
                _add_four(own, entry, given, i)


@njit(nogil=True, _nrt=False, fastmath=True)
def add_transposed_product(
    starts: Array, columns: Array, entries: Array, y: Array, out: Array, first: int, end: int
) -> None:
    """out += matrix[first:end].T @ y[first:end]."""
    for row in range(first, end):
        given, places = y[row], range(uint64(starts[row]), uint64(starts[row + 1]))
        if len(given) == 1:
            value = given[0]
            for at in places:
                out[uint32(columns[at]), 0] += entries[at] * value
            continue
        for at in places:
            entry, own = entries[at], out[uint32(columns[at])]
            for i in range(0, len(given), 4):
                _add_four(own, entry, given, i)
