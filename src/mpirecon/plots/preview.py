"""The picture of one result."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mpirecon.plots import galleries, slices
from mpirecon.plots.canvas import headed
from mpirecon.reconstruction import Reconstruction

_OF_A_PATH = 6


def preview(result: Reconstruction, title: str, warnings: Sequence[str]) -> Figure:
    if result.times:
        return headed(galleries.film(result), title, result.simulated)
    volumes, alphas = galleries.total(result), np.atleast_1d(result.alpha)
    shown = np.unique(np.linspace(0, len(volumes) - 1, _OF_A_PATH).round().astype(int))
    panels = [slices.Panel(f"α = {alphas[i]:.3g}", volumes[i]) for i in shown]
    at = slices.brightest_voxel(volumes[shown[len(shown) // 2]])
    figure = slices.gallery([panels], result.grid, result.unit, at)
    heading = " ".join([f"{title}.", slices.crossing(result.grid, at), *warnings])
    return headed(figure, heading, result.simulated)
