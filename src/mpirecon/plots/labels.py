"""Naming the points of a chart so that no label covers another, or a point."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from mpirecon.plots.page import text_height, text_width

_SIZE, _CLEAR = 7, 4  # Points.


def _offsets(wide: float, high: float) -> Iterator[tuple[float, float]]:
    """Of a label's lower left corner from its point, the nearest first."""
    for step in range(30):
        for rise in dict.fromkeys([step, -step]):
            gap = _CLEAR + 1 + 6 * bool(step)
            yield gap, (rise - 0.5) * high
            yield -gap - wide, (rise - 0.5) * high


def label_points(axes: Axes, points: Mapping[str, tuple[float, float]]) -> None:
    """The axes' limits must be final. A label that had to move away gets a line to its point."""
    to_points = 72 / axes.figure.dpi
    axes.autoscale_view()
    frame = Bbox(axes.bbox.get_points() * to_points)
    known = {label: point for label, point in points.items() if np.isfinite(point).all()}
    places = {label: axes.transData.transform(point) * to_points for label, point in known.items()}
    taken = [Bbox([place - _CLEAR, place + _CLEAR]) for place in places.values()]
    for label, place in sorted(places.items(), key=lambda item: item[1][0]):
        size = 72 * np.array([text_width(label, _SIZE), text_height(1, _SIZE)])
        boxes = [Bbox([place + each, place + each + size]) for each in _offsets(*size)]
        inside = [box for box in boxes if frame.contains(*box.p0) and frame.contains(*box.p1)]
        box = next(
            (each for each in inside if not each.padded(-0.1).count_overlaps(taken)), boxes[0]
        )
        taken.append(box)
        on_right, rise = box.x0 > place[0], box.y0 + size[1] / 2 - place[1]
        line: Any = {"arrowstyle": "-", "linewidth": 0.5, "color": "#888888", "shrinkA": 0}
        axes.annotate(
            label,
            known[label],
            ((box.x0 if on_right else box.x1) - place[0], rise),
            textcoords="offset points",
            size=_SIZE,
            ha="left" if on_right else "right",
            va="center",
            arrowprops=line | {"relpos": (1 - on_right, 0.5)} if abs(rise) > 1 else None,
        )
