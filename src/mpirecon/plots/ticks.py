"""Round numbers along an axis, for drawing without Matplotlib."""

from typing import NamedTuple

import numpy as np

from mpirecon.io.grid import Grid
from mpirecon.plots.planes import axis_label

_MOST_STEPS = 5


class Ruler(NamedTuple):
    low: float
    high: float
    label: str
    least_step: float = 0.0

    @classmethod
    def along(cls, grid: Grid, axis: int) -> "Ruler":
        low, high = grid.edges(axis)[[0, -1]]
        return cls(low, high, axis_label(grid, axis), 0.0 if grid.field_of_view_mm else 1.0)

    def ticks(self, length: float, pitch: float) -> dict[str, float]:
        """Each number's place along that length, at least `pitch` from the next.

        The step is 1, 2 or 5 times a power of ten. Where none fits, the middle gets a tick.
        """
        span = self.high - self.low
        least = max(span / min(length / pitch, _MOST_STEPS), self.least_step)
        steps = 10.0 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        step = steps[steps >= least][0]
        numbers = step * np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1)
        return {
            f"{each:zg}".replace("-", "−"): float(length * (each - self.low) / span)
            for each in (numbers if len(numbers) else [self.low + span / 2])
        }
