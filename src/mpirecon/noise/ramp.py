"""The first frames of a scan, in which the drive field or the receiver is still starting up.

A ramp rises from the first frame on, soon ends, and leaves a signal that holds to the end.
Tracer that arrives does not scale the feedthrough, and tracer that moves keeps its energy.
"""

from collections.abc import Callable, Iterable
from itertools import chain

import numpy as np

from mpirecon.runtime.arrays import Array

FEWEST_STEADY = 8  # Frames: half give the steady signal, and half tell how well it repeats.
_STEADY = 0.02  # A gain this near to 1 is full.
_UNSTEADY = 0.05  # The scatter of the gain beyond which no ramp can be told.
_WEAK = 0.8  # The gain that a ramp starts under.


def _gains(frames: Array, pattern: Array) -> tuple[float, float]:
    """The frames' mean product with a pattern that owes them nothing, and its relative scatter."""
    products = frames @ pattern
    level = float(products.mean())
    return level, float(products.std(ddof=1)) / level if level > 0 else np.inf


def _feedthrough_gain(frame: Array, signal: Array, background: Array) -> float | None:
    """The frame's share of the background, beside any of the object. None if there is none."""
    if len(background) < 2:
        return None
    one, other = background[::2].mean(axis=0), background[1::2].mean(axis=0)
    tracer = signal - one
    pattern = one - tracer * (one @ tracer) / max(tracer @ tracer, 1e-300)
    level = float(other @ pattern)
    error = np.linalg.norm(pattern) * np.std(one - other) * np.sqrt(len(background))
    return float(frame @ pattern) / level if level * _UNSTEADY > error else None


def ramp_length(leading: Iterable[Array], steady: Array, background: Callable[[], Array]) -> int:
    """How many of the `leading` frames are a ramp. Each frame is a real vector.

    `steady` are frames from all over the rest of the scan, and `background` gives some empty ones.
    Those and the leading ones are read only as far as need be.
    """
    signal, frames = steady[::2].mean(axis=0), iter(leading)
    level, scatter = _gains(steady[1::2], signal)
    if scatter > _UNSTEADY:
        return 0
    first = next(frames)
    start, full = float(first @ signal) / level, 1 - max(_STEADY, 3 * scatter)
    lost = np.vdot(steady, steady) / len(steady) - first @ first
    if start > min(_WEAK, 1 - 6 * scatter) or lost < level * (1 - start**2) / 2:
        return 0
    feedthrough = _feedthrough_gain(first, signal, background())
    if feedthrough is not None and feedthrough > (1 + start) / 2:
        return 0
    gains: list[float] = []
    for frame in chain([first], frames):
        if (gain := float(frame @ signal) / level) >= full:
            # Without feedthrough to tell, frames with no signal at all are a bolus's baseline.
            baseline = sum(each < 1 - full for each in gains)
            return len(gains) if feedthrough is not None or baseline < min(2, len(gains)) else 0
        gains.append(gain)
    return 0
