"""Numbered tasks that compiled threads take in turn, in phases of under a millisecond.

A thread takes a task only when it can start. So one that waits holds up no other, and a single
thread can do them all.
"""

from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.atomics import advance, observe

_TAKEN, _DONE = 0, 1  # The two counters of `tally`, which start at 0.


@intrinsic
def _give_way(_: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(types.intc), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.intc(), emit


@njit(nogil=True, _nrt=False)
def take(tally: Array, phases: tuple[int, ...], repeats: int) -> tuple[int, int]:
    """The next task's phase and its place in that, or (−1, 0) if none is left.

    `phases` are their numbers of tasks. Each starts once the one before it is done.
    """
    while True:
        task = observe(tally, _TAKEN)
        if task >= repeats * sum(phases):
            return -1, 0
        phase, place = 0, task % sum(phases)
        while place >= phases[phase]:
            phase, place = phase + 1, place - phases[phase]
        if observe(tally, _DONE) < task - place:
            _give_way()
        elif advance(tally, _TAKEN, task):
            return phase, place


@njit(nogil=True, _nrt=False)
def finish(tally: Array) -> None:
    while not advance(tally, _DONE, observe(tally, _DONE)):
        pass
