"""A barrier for compiled threads that meet every few microseconds, and never wait long."""

import numpy as np
from numba import njit

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.atomics import observe, publish

_CACHE_LINE = 16  # Counters this far apart never share a line.


def counters(slabs: int) -> Array:
    """For each slab, the last meeting that it has reached."""
    return np.zeros(slabs * _CACHE_LINE, np.int64)


def reached_by_all(arrivals: Array) -> int:
    return int(arrivals[::_CACHE_LINE].min())


@njit(nogil=True, _nrt=False)
def reached(arrivals: Array, slab: int) -> int:
    meeting: int = observe(arrivals, slab * _CACHE_LINE)
    return meeting


@njit(nogil=True, _nrt=False)
def arrive(arrivals: Array, slab: int, meeting: int) -> None:
    publish(arrivals, slab * _CACHE_LINE, meeting)


@njit(nogil=True, _nrt=False)
def all_arrive(arrivals: Array, meeting: int, spins: int) -> bool:
    """Wait for all slabs to reach `meeting`. False if they have not after `spins` looks."""
    for other in range(0, len(arrivals), _CACHE_LINE):
        while observe(arrivals, other) < meeting:
            spins -= 1
            if spins < 0:
                return False
    return True
