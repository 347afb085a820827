"""Line charts in a grid, with one legend. A method's colour and a rule's marker never change."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from mpirecon.io.tables.typeset import power_of_ten
from mpirecon.plots.canvas import Sheet, styled
from mpirecon.plots.labels import label_points
from mpirecon.plots.page import WIDTH, Heading, text_height, text_width
from mpirecon.runtime.arrays import Array

RULE_MARKERS = {
    "dp": "o", "dp_bound": "p", "qo": "s", "qo_global": "D", "lcurve": "^", "gcv": "v", "auto": "*",
}  # fmt: skip
_COLOURS = {
    "std": "#222222", "snr": "#e69f00", "rsvd1": "#0072b2", "rsvd2": "#009e73", "exact": "#999999",
    "l1": "#cc79a7", "tv": "#d52e00",
    "": "#0072b2", "plain": "#0072b2", "whitened": "#d55e00", "row_norm": "#009e73",
}  # fmt: skip
_SPARE_COLOURS = ("#7b3fbf", "#56b4e9", "#8c564b", "#a6a600")  # For users' own methods.
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_LEFT, _RIGHT, _HEAD, _FOOT, _BETWEEN = 0.68, 0.15, 0.22, 0.4, 0.16  # Inches.


@dataclass(frozen=True)
class Line:
    label: str
    x: Array
    y: Array
    family: str = ""  # A method or a weighting. Lines of one family share a colour.
    marks: dict[str, int] = field(default_factory=dict)  # The place of each rule's choice.
    band: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    lines: list[Line]
    log_x: bool = False
    log_y: bool = False
    x_names: Sequence[str] = ()  # Of the places 0, 1, …, where x is a setting.
    y_limits: tuple[float, float] | None = None
    named_dots: bool = False  # Each line is one point, with its label beside it.


def _styles(lines: list[Line]) -> dict[str, dict[str, Any]]:
    families: dict[str, dict[str, None]] = {}
    for line in lines:
        families.setdefault(line.family, {})[line.label] = None
    others = sorted(families.keys() - _COLOURS.keys())
    colours = _COLOURS | dict(zip(others, itertools.cycle(_SPARE_COLOURS)))
    return {
        label: {"color": colours[family], "linestyle": dashes, "linewidth": 1}
        for family, labels in families.items()
        for label, dashes in zip(labels, itertools.cycle(_DASHES))
    }


def _marker(rule: str) -> dict[str, Any]:
    size = 8 if rule == "auto" else 5
    shape = {"marker": RULE_MARKERS[rule], "markersize": size, "markeredgewidth": 0.8}
    return shape | {"fillstyle": "none", "linestyle": ""}


def _logarithmic(axis: Axis) -> None:
    """Powers of ten in plain text: Matplotlib's own need its slow parser of formulas."""
    low, high = np.log10(sorted(axis.get_view_interval()))
    axis.set_minor_locator(NullLocator())
    if high - low > 2.5:
        axis.set_major_locator(LogLocator(numticks=7))
        power = FuncFormatter(lambda value, _: power_of_ten(round(np.log10(value))))
        axis.set_major_formatter(power)
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high - low > 0.8 else MaxNLocator(4))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))


def _draw(axes: Axes, chart: Chart, styles: dict[str, dict[str, Any]]) -> None:
    for line in chart.lines:
        y = np.where(line.y > 0, line.y, np.nan) if chart.log_y else line.y
        style, dotted = styles[line.label], len(y) == 1 or bool(chart.x_names)
        axes.plot(line.x, y, marker="." * dotted, markersize=9 if len(y) == 1 else 5, **style)
        if line.band:
            axes.fill_between(line.x, *line.band, color=style["color"], alpha=0.1, linewidth=0)
        for rule, place in line.marks.items():
            axes.plot(line.x[place], y[place], color=style["color"], **_marker(rule))
    if chart.log_x:
        axes.set_xscale("log")
    if chart.log_y and any((line.y > 0).any() for line in chart.lines):
        axes.set_yscale("log")
    if chart.x_names:
        names, count = chart.x_names, len(chart.x_names)
        widest = max(text_width(line, 7) for name in names for line in name.splitlines())
        crowded = widest * count > axes.bbox.width / axes.figure.dpi
        slant: Any = {"rotation": 15, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axes.set_xticks(range(count), names, **slant)
        axes.set_xlim(-0.5, count - 0.5)
    if chart.named_dots:
        axes.margins(0.15)
    axes.set_title(chart.title, pad=3, y=1)
    axes.set_xlabel(chart.x_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)


def _finish(axes: Axes, chart: Chart, is_first: bool) -> None:
    """Once the whole row is drawn, and the limits that it shares are known."""
    if chart.y_limits:
        axes.set_ylim(chart.y_limits)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            _logarithmic(axis)
    axes.set_ylabel(chart.y_label * is_first)
    axes.tick_params(labelleft=is_first)
    if chart.named_dots:
        label_points(axes, {line.label: (line.x[0], line.y[0]) for line in chart.lines})


def _legend(drawn: list[Chart], styles: dict[str, dict[str, Any]]) -> list[Line2D]:
    lines = [line for chart in drawn if not chart.named_dots for line in chart.lines]
    labels = dict.fromkeys(line.label for line in lines if line.label)
    rules = [rule for rule in RULE_MARKERS if any(rule in line.marks for line in lines)]
    handles = [Line2D([], [], label=label, **styles[label]) for label in labels]
    return handles + [Line2D([], [], label=rule, color="k", **_marker(rule)) for rule in rules]


@styled()
def charts(heading: Heading, rows: list[list[Chart]]) -> Sheet:
    """The charts of a row share their y axis."""
    drawn = [chart for row in rows for chart in row]
    styles = _styles([line for chart in drawn for line in chart.lines])
    handles = _legend(drawn, styles)
    widest = max((text_width(str(each.get_label()), 7) for each in handles), default=0)
    columns = max(1, min(len(handles), int(WIDTH / (widest + 0.45))))
    legend = 1.15 * text_height(-(-len(handles) // columns), 7) + 0.1
    high = {1: 2.8, 2: 1.9}.get(len(rows), 1.35)
    foot = _FOOT + 0.15 * any(chart.x_names for chart in drawn)
    heads = [_HEAD if any(chart.title for chart in row) else 0.05 for row in rows]
    sheet = Sheet(heading, sum(heads) + len(rows) * (high + foot) + legend)
    pitch, top = (WIDTH - _LEFT - _RIGHT + _BETWEEN) / max(map(len, rows)), 0.0
    for row, head in zip(rows, heads, strict=True):
        lefts = _LEFT + pitch * np.arange(len(row))
        placed = [sheet.place(left, top + head, pitch - _BETWEEN, high) for left in lefts]
        for axes, chart in zip(placed, row, strict=True):
            if axes is not placed[0]:
                axes.sharey(placed[0])
            _draw(axes, chart, styles)
        for axes, chart in zip(placed, row, strict=True):
            _finish(axes, chart, axes is placed[0])
        top += head + high + foot
    if handles:
        sheet.legend(handles=handles, loc="lower center", ncols=columns, columnspacing=1.2)
    return sheet
