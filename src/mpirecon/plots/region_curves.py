"""The iron of each region over time."""

import numpy as np

from mpirecon.io.images.regions import Regions
from mpirecon.plots.canvas import Sheet, styled
from mpirecon.plots.page import BELOW, WIDTH, Heading

_HIGH, _LEFT, _FOR_LEGEND, _HEAD = 2.2, 0.65, 1.1, 0.2
_MOST = 10  # As many as there are colours.


@styled()
def region_curves(heading: Heading, regions: Regions) -> Sheet:
    """A panel for each tracer, and in it a curve for each region within its interval."""
    table, column = regions.table, regions.time_column
    assert column is not None
    numbers, time = np.array(table["region"]), np.array(table[column])
    tracers = np.array(table.get("tracer", [""] * len(time)))
    iron, low, high = map(regions.values, ("iron", "low", "high"))
    by_iron = sorted(set(numbers), key=lambda each: -np.nan_to_num(iron[numbers == each]).max())
    names = list(dict.fromkeys(tracers)) or [""]
    notes = (
        "The bands are 95 % intervals." * bool(np.isfinite(low).any()),
        f"The {_MOST} regions with most iron." * (len(by_iron) > _MOST),
    )
    sheet = Sheet(heading.noting(*notes), len(names) * (_HEAD + _HIGH + BELOW))
    for row, tracer in enumerate(names):
        top = _HEAD + row * (_HEAD + _HIGH + BELOW)
        axes = sheet.place(_LEFT, top, WIDTH - _LEFT - _FOR_LEGEND, _HIGH)
        for place, number in enumerate(sorted(by_iron[:_MOST])):
            own, colour = (numbers == number) & (tracers == tracer), f"C{place}"
            axes.fill_between(time[own], low[own], high[own], color=colour, alpha=0.25, linewidth=0)
            marker = "." * int(own.sum() < 100)
            axes.plot(
                time[own], iron[own], c=colour, marker=marker, ms=3, lw=1, label=f"region {number}"
            )
        axes.set(xlabel=f"time ({column.removeprefix('time_')})", ylim=(0, None))
        axes.set(ylabel=f"iron ({regions.unit_in_words})", title=tracer)
        axes.spines[["top", "right"]].set_visible(False)
        if by_iron:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return sheet
