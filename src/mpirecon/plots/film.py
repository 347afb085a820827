"""A time series: some of its frames, and curves over time."""

import numpy as np
from matplotlib.figure import Figure

from mpirecon.arrays import Array
from mpirecon.grid import Grid
from mpirecon.plots.canvas import chart_figure
from mpirecon.plots.slices import axis_label, planes

_STILLS = 6


def film_strip(images: Array, times: Array, grid: Grid, unit: str, time_unit: str) -> Figure:
    figure = chart_figure(11, 5)
    above, below = figure.subfigures(2, 1, squeeze=False).flat
    shown = np.unique(np.linspace(0, len(images) - 1, _STILLS).round().astype(int))
    across, up = planes(grid)[0]
    normal, peak = 3 - across - up, float(images[shown].max()) or 1.0
    stills = above.subplots(1, len(shown), squeeze=False, sharey=True)[0]
    for axes, frame in zip(stills, shown, strict=True):
        extent = (*grid.edges(across)[[0, -1]], *grid.edges(up)[[0, -1]])
        view = images[frame].max(axis=2 - normal)
        image = axes.imshow(view, vmin=0, vmax=peak, origin="lower", extent=extent)
        axes.set(title=f"{times[frame]:.3g} {time_unit}", xlabel=axis_label(grid, across))
    stills[0].set_ylabel(axis_label(grid, up))
    above.colorbar(image, ax=stills, shrink=0.8, label=f"{unit}, maximum along {'xyz'[normal]}")

    flat = images.reshape(len(images), -1)
    # Weighted by the square, so that faint noise does not pull the centre to the middle.
    squares = np.square(flat)
    centre = squares @ grid.points() / np.maximum(squares.sum(axis=1, keepdims=True), 1e-30)
    level, position = below.subplots(1, 2)
    level.plot(times, flat.max(axis=1), ".-", markersize=2, linewidth=0.8)
    level.set(xlabel=f"time ({time_unit})", ylabel=f"peak ({unit})", ylim=(0, None))
    labels = [axis_label(grid, axis) for axis in range(3)]
    position.plot(times, centre, ".-", markersize=2, linewidth=0.8, label=labels)
    position.set(xlabel=f"time ({time_unit})", ylabel="centre of the tracer")
    position.legend()
    return figure
