"""The array type, and cutting long axes into blocks of bounded memory."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
BLOCK_BYTES = 1 << 27


def blocks(count: int, bytes_each: int, budget: int | None = None) -> list[slice]:
    """Slices that cover `count` items, each within the budget or one item long."""
    step = max(1, (budget or BLOCK_BYTES) // max(1, bytes_each))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
