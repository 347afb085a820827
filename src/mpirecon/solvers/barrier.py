"""A barrier for compiled threads that meet every few microseconds."""

from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from mpirecon.arrays import Array

_CACHE_LINE = 16  # Counters this far apart never share a line.
# Under a millisecond. On a busy machine, to yield sooner loses whole time slices.
_SPINS = 2_000_000
_give_way = types.ExternalFunction("sched_yield", types.int32())


def counters(threads: int) -> Array:
    return np.zeros(threads * _CACHE_LINE, np.int64)


def release(arrivals: Array) -> None:
    """Let every waiting thread run on, for when one of them will never come."""
    arrivals[:] = np.iinfo(np.int64).max // 2


def _slot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def _publish(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store_atomic(values[2], _slot(context, builder, signature, values), "release", 8)

    return types.void(array, types.int64, types.int64), emit


@intrinsic
def _observe(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, values), "acquire", 8)

    return types.int64(array, types.int64), emit


@njit(nogil=True, _nrt=False)
def meet(arrivals: Array, thread: int, meeting: int) -> None:
    """Return once all threads have reached meeting number `meeting`, counted from 1."""
    _publish(arrivals, thread * _CACHE_LINE, max(meeting, arrivals[thread * _CACHE_LINE]))
    for other in range(0, len(arrivals), _CACHE_LINE):
        spins = 0
        while _observe(arrivals, other) < meeting:
            spins += 1
            if spins > _SPINS:  # The other thread may be waiting for this very core.
                _give_way()
