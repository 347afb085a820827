"""Volumes as orthogonal slices: one volume large, or many in a gallery."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import BboxImage
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, TransformedBbox

from mpirecon.io.grid import Grid
from mpirecon.plots.canvas import Sheet, styled
from mpirecon.plots.colours import Scale, shared_scale
from mpirecon.plots.page import BAR, BELOW, LEFT, RIGHT, WIDTH, Heading, text_height, wrapped
from mpirecon.plots.planes import (
    Plane,
    Voxel,
    axis_label,
    crossing,
    cut,
    planes,
    proportions,
)
from mpirecon.plots.views import Views
from mpirecon.runtime.arrays import Array

_BETWEEN, _LONGEST = 0.07, 1.7
_TITLE_SIZE, _MOST_BARS = 6.5, 3


@dataclass(frozen=True)
class Panel:
    title: str
    volume: Array | None  # None where a rule chose nothing. With no scale, it holds colours.
    scale: Scale | None = None


def _mark_ticks(axes: Axes, grid: Grid, plane: Plane, across: bool) -> None:
    inches = np.array(axes.bbox.size) / axes.figure.dpi
    for side, axis, length in zip((axes.xaxis, axes.yaxis), plane, inches, strict=True):
        low, high = grid.edges(axis)[[0, -1]]
        count, whole = int(np.clip(4 * length, 3, 6)), not grid.field_of_view_mm
        least = 2 if length > 0.6 else 1  # On a short side, two labels would touch.
        locator = MaxNLocator(count, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=least)
        ticks = [each for each in locator.tick_values(low, high) if low <= each <= high]
        side.set_ticks(ticks if grid.size[axis] > 1 else grid.centres(axis))
        side.set_label_text(axis_label(grid, axis))
    axes.xaxis.set_visible(across)


def _colouring(scale: Scale | None) -> dict[str, Any]:
    mapping = scale and scale.mapping
    return {"origin": "lower"} | ({"cmap": mapping.cmap, "norm": mapping.norm} if mapping else {})


def show(
    axes: Axes, view: Array, scale: Scale | None, grid: Grid, plane: Plane, across: bool = True
) -> None:
    """One cut at its place in space. `across` is whether the lower axis is labelled."""
    (left, right), (bottom, top) = (grid.edges(axis)[[0, -1]] for axis in plane)
    extent = (left, right, bottom, top)
    axes.imshow(view, aspect="auto", interpolation="none", extent=extent, **_colouring(scale))
    axes.set_frame_on(False)
    _mark_ticks(axes, grid, plane, across)


def show_bare(sheet: Sheet, box: Sequence[float], view: Array, scale: Scale | None) -> None:
    """A cut with no axes of its own, which would take ten times as long to draw."""
    frame = TransformedBbox(Bbox.from_bounds(*sheet.box(*box)), sheet.transFigure)
    image = BboxImage(frame, interpolation="nearest", **_colouring(scale))
    image.set_data(view)
    sheet.add_artist(image)


def on_one_scale(
    rows: Sequence[Sequence[Panel]], grid: Grid, at: Voxel, unit: str, truth: Panel | None = None
) -> list[list[Panel]]:
    """Each row starts with the truth, if it is known. A panel that runs over says its peak."""

    def peak(panel: Panel | None) -> float:
        if panel is None or panel.volume is None:
            return 0.0
        return max(float(cut(panel.volume, plane, at).max()) for plane in planes(grid))

    scale = shared_scale([peak(panel) for row in rows for panel in row], unit, peak(truth))

    def scaled(panel: Panel) -> Panel:
        over = f"\npeak {peak(panel):.3g}" * (peak(panel) > scale.top)
        return replace(panel, title=panel.title + over, scale=scale)

    return [[scaled(panel) for panel in (truth, *row) if panel] for row in rows]


@styled()
def gallery(heading: Heading, rows: Sequence[Sequence[Panel]], grid: Grid, at: Voxel) -> Sheet:
    """Each panel is a column of slices. Only the first of a row has labels, which hold for all."""
    shown, columns = planes(grid), max(map(len, rows))
    pitch = min((WIDTH - LEFT - RIGHT) / columns, _LONGEST * (1 if len(shown) > 1 else 1.5))
    sides = proportions(grid)
    widest = max(sides[across] for across, _ in shown)
    inches = sides * min((pitch - _BETWEEN) / widest, max(pitch, _LONGEST))
    gaps = [2 * _BETWEEN, BELOW, BELOW][-len(shown) :]  # The first two planes share their x.
    titles = [[wrapped(panel.title, pitch, _TITLE_SIZE) for panel in row] for row in rows]
    heads = [text_height(max(map(len, row)), _TITLE_SIZE) + 0.08 for row in titles]
    body = sum(inches[up] for _, up in shown) + sum(gaps)
    scales = list(dict.fromkeys(panel.scale for row in rows for panel in row if panel.scale))
    foot = -(-len(scales) // _MOST_BARS) * (BAR + BELOW) + 0.08
    sheet = Sheet(heading.noting(crossing(grid, at)), sum(heads) + body * len(rows) + foot)

    start, base = LEFT + (WIDTH - LEFT - RIGHT - pitch * columns) / 2, 0.0
    for row, row_titles, head in zip(rows, titles, heads, strict=True):
        for column, (panel, title) in enumerate(zip(row, row_titles, strict=True)):
            left, top = start + column * pitch, base + head
            middle = left + max(inches[across] for across, _ in shown) / 2
            font = {"size": _TITLE_SIZE, "ha": "center", "va": "top"}
            sheet.label(middle, base + 0.04, "\n".join(title), **font)
            if panel.volume is None:
                continue
            for plane, gap in zip(shown, gaps, strict=True):
                box, view = (left, top, *inches[list(plane)]), cut(panel.volume, plane, at)
                if all(each.volume is None for each in row[:column]):
                    show(sheet.place(*box), view, panel.scale, grid, plane, gap == BELOW)
                else:
                    show_bare(sheet, box, view, panel.scale)
                top += inches[plane[1]] + gap
        base += head + body
    draw_scales(sheet, scales, base + 0.04)
    return sheet


def draw_scales(sheet: Sheet, scales: Sequence[Scale], top: float) -> None:
    across = min(len(scales), _MOST_BARS)
    for index, scale in enumerate(scales):
        row, column = divmod(index, across)
        pitch = min(3.0, (WIDTH - LEFT - RIGHT) / across)
        left = (WIDTH + LEFT - RIGHT - across * pitch) / 2 + column * pitch + 0.15
        scale.draw(sheet.place(left, top + row * (BAR + BELOW), pitch - 0.3, BAR))


@styled()
def side_by_side(heading: Heading, views: Views) -> Sheet:
    sheet, scale = Sheet(heading, views.height), Scale(views.top, views.unit)
    for each in views.cuts:
        sheet.label(*each.title_place, each.title, ha="center", va="bottom")
        if each.plane:
            show(sheet.place(*each.box), each.values, scale, views.grid, each.plane)
        else:
            show_bare(sheet, each.box, each.values, scale)
    scale.draw(sheet.place(*views.bar), upright=True)
    return sheet
