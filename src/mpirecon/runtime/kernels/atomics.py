"""Counters that compiled threads share, in an array of int64."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from mpirecon.runtime.kernels.vectors import data_of


def _slot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(data_of(context, builder, signature, values), [values[1]])


@intrinsic
def publish(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store_atomic(values[2], _slot(context, builder, signature, values), "release", 8)

    return types.void(array, types.int64, types.int64), emit


@intrinsic
def observe(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, values), "acquire", 8)

    return types.int64(array, types.int64), emit


@intrinsic
def advance(_: Any, array: Any, index: Any, seen: Any) -> Any:
    """Add 1 to the counter, and say so, unless it has changed since it was `seen`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slot, seen = _slot(context, builder, signature, values), values[2]
        swap = builder.cmpxchg(slot, seen, builder.add(seen, seen.type(1)), "acq_rel", "acquire")
        return builder.extract_value(swap, 1)

    return types.boolean(array, types.int64, types.int64), emit
