"""Magnetic particle imaging reconstruction. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpirecon.solvers.api import kaczmarz, rsvd

__version__ = "0.1.0"
__all__ = ["kaczmarz", "rsvd"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` and light jobs never load Numba.
    if name in __all__:
        from mpirecon.solvers import api

        return getattr(api, name)
    raise AttributeError(f"module 'mpirecon' has no attribute {name!r}")
