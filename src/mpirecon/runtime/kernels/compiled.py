"""Compiling with Numba into a cache that parallel jobs and unlike nodes can share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from mpirecon.runtime.errors import InputError
from mpirecon.runtime.kernels.target import kernel_folder


def reads(dtype: Any, dimensions: int) -> Any:
    """The type of an input array; it also accepts read-only memory maps."""
    return numba.types.Array(dtype, dimensions, "C", readonly=True)


def kernel(*argument_types: Any, **options: Any) -> Callable[[Any], Any]:
    """Compile now, for these types only.

    Numba numbers its cache files in order of arrival, so jobs that compile different things
    at once can swap them. With one signature, and a folder for each CPU and each state of the
    sources, every racer writes the same thing.
    """

    def compile_cached(function: Any) -> Any:
        config: Any = numba.config
        compiler = f"{numba.__version__} {config.CPU_NAME} {config.CPU_FEATURES}"
        chosen, flags = config.CACHE_DIR, {"nogil": True, "error_model": "numpy", **options}
        try:
            folder = kernel_folder(chosen, compiler, [Path(inspect.getfile(function))])
            config.CACHE_DIR = str(folder)
            return numba.njit(argument_types, cache=True, **flags)(function)
        except (OSError, RuntimeError, InputError):  # No room or no right to write: do without.
            return numba.njit(argument_types, **flags)(function)
        finally:
            config.CACHE_DIR = chosen

    return compile_cached
