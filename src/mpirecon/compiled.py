"""Compiling with Numba into a cache that parallel jobs and unlike nodes can share."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding


def cpu_features() -> str:
    """The instruction sets that Numba compiles for."""
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    return str(binding.get_host_cpu_features().flatten())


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
        identity = f"{numba.__version__} {config.CPU_NAME} {binding.get_host_cpu_name()}"
        digest = hashlib.sha256((identity + cpu_features()).encode())
        for source in sorted(Path(inspect.getfile(function)).parent.glob("*.py")):
            digest.update(source.read_bytes())
        chosen = config.CACHE_DIR
        root = Path(chosen or platformdirs.user_cache_dir("mpirecon"))
        config.CACHE_DIR = str(root / digest.hexdigest()[:16])
        flags = {"nogil": True, "error_model": "numpy", **options}
        try:
            return numba.njit(argument_types, cache=True, **flags)(function)
        except (OSError, RuntimeError):  # No room or no right to write: do without a cache.
            return numba.njit(argument_types, **flags)(function)
        finally:
            config.CACHE_DIR = chosen

    return compile_cached
