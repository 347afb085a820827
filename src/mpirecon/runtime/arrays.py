"""The array type, and cutting long axes into blocks of bounded memory."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
BLOCK_BYTES = 1 << 27


def blocks(count: int, bytes_each: int, budget: int | None = None) -> list[slice]:
    """Slices that cover `count` items, each within the budget or one item long."""
    step = max(1, (budget or BLOCK_BYTES) // max(1, bytes_each))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def aligned_zeros(*shape: int, dtype: type = np.float32) -> Array:
    """They start on a cache line, so that a vector does not straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.zeros(size + 64, np.uint8)
    return spare[-spare.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def filled(rows: Array, width: int, dtype: type = np.float32) -> Array:
    """An aligned copy, with zeros up to `width` along the last axis."""
    wider = aligned_zeros(*rows.shape[:-1], width, dtype=dtype)
    wider[..., : rows.shape[-1]] = rows
    return wider


def along_axes(matrices: Sequence[Array], volumes: Array) -> Array:
    """Apply one matrix along each of the last three axes."""
    lines = volumes.reshape(-1, volumes.shape[-1]) @ matrices[2].T
    planes = matrices[1] @ lines.reshape(*volumes.shape[:-1], -1)
    flat = matrices[0] @ planes.reshape(*planes.shape[:-2], -1)
    return np.asarray(flat.reshape(*flat.shape[:-1], *planes.shape[-2:]))
