"""Numbered tasks that compiled threads take in turn, in phases of some microseconds each.

A thread takes a task only when it can start. So one that waits holds up no other, and a single
thread can do them all.
"""

from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from mpirecon.runtime.arrays import Array

_TAKEN, _DONE = 0, 1  # The two counters of `tally`, which start at 0.


@intrinsic
def _give_way(_: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(types.intc), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.intc(), emit


def _counter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def _count(_: Any, tally: Any, which: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, values), "acquire", 8)

    return types.int64(tally, types.int64), emit


@intrinsic
def _advance(_: Any, tally: Any, which: Any, seen: Any) -> Any:
    """Add 1 to the counter, and say so, unless it has changed since it was `seen`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter, seen = _counter(context, builder, signature, values), values[2]
        swap = builder.cmpxchg(counter, seen, builder.add(seen, seen.type(1)), "acq_rel", "acquire")
        return builder.extract_value(swap, 1)

    return types.boolean(tally, types.int64, types.int64), emit


@njit(nogil=True, _nrt=False)
def take(tally: Array, phases: tuple[int, ...], repeats: int) -> tuple[int, int]:
    """The next task's phase and its place in that, or (−1, 0) if none is left.

    `phases` are their numbers of tasks. Each starts once the one before it is done.
    """
    while True:
        task = _count(tally, _TAKEN)
        if task >= repeats * sum(phases):
            return -1, 0
        phase, place = 0, task % sum(phases)
        while place >= phases[phase]:
            phase, place = phase + 1, place - phases[phase]
        if _count(tally, _DONE) < task - place:
            _give_way()
        elif _advance(tally, _TAKEN, task):
            return phase, place


@njit(nogil=True, _nrt=False)
def finish(tally: Array) -> None:
    while not _advance(tally, _DONE, _count(tally, _DONE)):
        pass
