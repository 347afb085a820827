"""Where the preview of a single volume has its slices, its projections and its colour bar."""

from collections.abc import Sequence
from typing import NamedTuple

from mpirecon.io.grid import Grid
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.plots.page import BAR, BELOW, LEFT, WIDTH, Box, Heading
from mpirecon.plots.planes import (
    Plane,
    brightest_voxel,
    cut,
    normal,
    planes,
    position,
    proportions,
    top_of,
)
from mpirecon.runtime.arrays import Array

_HEAD, _TITLE_WIDTH = 0.22, 1.1  # Inches.


class Cut(NamedTuple):
    title: str
    box: Box
    values: Array
    plane: Plane | None = None  # Of its axes, if they are labelled.

    @property
    def title_place(self) -> tuple[float, float]:
        """The middle of its lower edge."""
        return self.box[0] + self.box[2] / 2, self.box[1] - 0.04


class Views(NamedTuple):
    height: float
    cuts: list[Cut]
    bar: Box
    top: float  # Of the colour scale.
    unit: str
    grid: Grid


def heading_of(result: Reconstruction, title: str, warnings: Sequence[str]) -> Heading:
    misfit = result.facts.misfit
    unsaid = [] if any(misfit in each for each in warnings) else [misfit]
    return Heading(title, result.simulated, [*unsaid, *warnings])


def views_of(result: Reconstruction) -> Views | None:
    """Slices in a row, and below them maximum projections. None for any other result."""
    grid, has_more = result.grid, result.times or result.tracers or result.stored_regions
    if has_more or len(result.images) > 1 or max(grid.size) == grid.voxels:
        return None
    volume, shown, sides = result.images[0], planes(grid), proportions(grid)
    rows, room = 1 + (len(shown) > 1), WIDTH - len(shown) * LEFT - 0.75
    tallest = max(sides[up] for _, up in shown)
    factor = min(
        room / sum(sides[across] for across, _ in shown), (3.6 if rows > 1 else 3) / rows / tallest
    )
    inches, high = sides * factor, tallest * factor
    span = rows * (_HEAD + high) + BELOW * (rows - 1)
    gap = max(LEFT, _TITLE_WIDTH - max(inches[across] for across, _ in shown))
    used = sum(inches[across] for across, _ in shown) + (len(shown) - 1) * (gap - LEFT)
    left, at, cuts = max(0, room - used) / 2 + LEFT, brightest_voxel(volume), []
    for plane in shown:
        (wide, own), axis = inches[list(plane)], normal(plane)
        box = left, _HEAD, wide, own
        cuts.append(Cut(position(grid, axis, at), box, cut(volume, plane, at), plane))
        if rows > 1:
            box = left, span - high, wide, own
            cuts.append(Cut(f"maximum along {'xyz'[axis]}", box, cut(volume, plane, None)))
        left += wide + gap
    bar, foot = (left + 0.15 - LEFT, _HEAD, BAR, span - _HEAD), 0.12 if rows > 1 else BELOW
    return Views(span + foot, cuts, bar, top_of(volume), result.unit, grid)
