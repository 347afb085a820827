"""Line charts: noise, singular values, choice curves and quality."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpirecon.arrays import Array
from mpirecon.plots.canvas import chart_figure

_MARKERS = "os^vDP*"
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))


@dataclass(frozen=True)
class Line:
    label: str
    x: Array
    y: Array
    family: str = ""  # Lines of one family share a colour.
    marks: dict[str, int] = field(default_factory=dict)  # Named points, by index.


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    lines: list[Line]
    log_x: bool = False
    log_y: bool = False


def _styles(lines: list[Line]) -> dict[str, dict[str, Any]]:
    families: dict[str, dict[str, None]] = {}
    for line in lines:
        families.setdefault(line.family or line.label, {})[line.label] = None
    return {
        label: {"color": f"C{colour}", "linestyle": _DASHES[dash % len(_DASHES)]}
        for colour, labels in enumerate(families.values())
        for dash, label in enumerate(labels)
    }


def charts(rows: list[list[Chart]]) -> Figure:
    """A grid of charts with one legend. A line of one point is drawn as a labelled dot."""
    lines = [line for row in rows for chart in row for line in chart.lines]
    styles, marks = _styles(lines), list(dict.fromkeys(m for line in lines for m in line.marks))
    figure = chart_figure(2 + 3.6 * len(rows[0]), max(3.6, 2.6 * len(rows)))
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False, sharey="row")
    for axes, chart in zip(grid.flat, (chart for row in rows for chart in row), strict=True):
        for line in chart.lines:
            y = np.where(line.y > 0, line.y, np.nan) if chart.log_y else line.y
            colour = styles[line.label]["color"]
            axes.plot(line.x, y, linewidth=1, marker="o" * (len(y) == 1), **styles[line.label])
            if len(y) == 1 and np.isfinite(y[0]):
                at = (line.x[0], y[0])
                axes.annotate(line.label, at, (4, 2), textcoords="offset points", size=6)
            for mark, place in line.marks.items():
                shape = _MARKERS[marks.index(mark)]
                axes.plot(
                    line.x[place], y[place], shape, color=colour, markersize=5, fillstyle="none"
                )
        if chart.log_x:
            axes.set_xscale("log")
        if chart.log_y and any((line.y > 0).any() for line in chart.lines):
            axes.set_yscale("log")
        axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
        axes.grid(alpha=0.25)
    joined = {line.label for line in lines if len(line.y) > 1 and line.label}
    handles = [Line2D([], [], label=label, **styles[label]) for label in styles if label in joined]
    handles += [
        Line2D([], [], label=mark, marker=shape, color="k", linestyle="", fillstyle="none")
        for mark, shape in zip(marks, _MARKERS, strict=False)
    ]
    if handles:
        figure.legend(handles=handles, loc="outside right center")
    return figure
