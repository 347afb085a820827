"""The threads that run compiled kernels. Numba's own pool is never started."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from mpirecon.runtime.cores import usable_cores

Result = TypeVar("Result")
_limits: list[Any] = []  # One for each caller that is inside `blas_on_own_thread`.
_limiting = threading.Lock()
_NICER = 4  # It leaves two fifths of a share, so a busy machine does not starve the thread.
_DUPLICATES_ALLOWED = "KMP_DUPLICATE_LIB_OK"


def thread_count() -> int:
    """OMP_NUM_THREADS, which Snakemake sets for each job, within the usable cores."""
    cores = usable_cores()
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    return min(int(asked), cores) if asked.isdigit() and int(asked) > 0 else cores


def give_way() -> None:
    """Let this thread fill the gaps that the others leave. Only Linux ranks single threads."""
    if sys.platform == "linux":
        with suppress(OSError):
            own = os.PRIO_PROCESS, threading.get_native_id()
            os.setpriority(*own, os.getpriority(*own) + _NICER)


def shares(count: int, parts: int, multiple: int = 1) -> list[tuple[int, int]]:
    """At most `parts` non-empty ranges over `count`, cut at multiples of `multiple`."""
    units = -(-count // multiple)
    parts = max(1, min(parts, units))
    cuts = [min(count, units * part // parts * multiple) for part in range(parts + 1)]
    return list(pairwise(cuts))


@cache
def _worker(_process: int, _caller: int, _index: int) -> ThreadPoolExecutor:
    """A lasting thread: a new one shares its parent's core for its first milliseconds.

    Each calling thread, in each process, has its own, so that teams never wait on each other.
    """
    return ThreadPoolExecutor(1)


@cache
def _blas(_with_scipy: bool) -> Any:
    """The libraries that are loaded. SciPy brings one of its own."""
    was_set = _DUPLICATES_ALLOWED in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:  # That import sets it, for the host program and all its children.
        os.environ.pop(_DUPLICATES_ALLOWED, None)
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_on_own_thread() -> Iterator[None]:
    """For products inside our threads, which would otherwise queue for BLAS's own.

    The limit holds for the process, so whoever leaves last restores what the first one found.
    """
    with _limiting:
        _limits.append(_blas("scipy.linalg" in sys.modules).limit(limits=1))
    try:
        yield
    finally:
        with _limiting:
            _limits.pop().restore_original_limits()


def run_together(work: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> None:
    """Call `work` once for each tuple, all at once."""
    caller = os.getpid(), threading.get_ident()
    others = [_worker(*caller, i).submit(work, *each) for i, each in enumerate(arguments[1:])]
    work(*arguments[0])
    for other, each in zip(others, arguments[1:], strict=True):
        if other.cancel():  # Its thread has not been given a core yet.
            work(*each)
    for other in others:
        if not other.cancelled():
            other.result()


def results_of(work: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
    """What `work` returns for each tuple, with the tuples shared among the threads."""
    found: dict[int, Result] = {}

    def share(first: int, end: int) -> None:
        for i in range(first, end):
            found[i] = work(*arguments[i])

    run_together(share, shares(len(arguments), thread_count()))
    return [found[i] for i in range(len(arguments))]
