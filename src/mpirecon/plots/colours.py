"""Colour scales, and the overlay of several tracers."""

from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.ticker import MaxNLocator

from mpirecon.plots.page import wrapped
from mpirecon.plots.planes import top_of
from mpirecon.runtime.arrays import Array

# The first two add up to white, and stay apart for the colour-blind.
_TRACERS = ("#ff40ff", "#00e000", "#00b4ff", "#ffa000", "#ff3030", "#c0c0c0")
_HEADROOM = 2
_FAINTEST = 0.1  # Of the brightest tracer: an absent one must not have its noise blown up.


def tracer_colour(index: int) -> str:
    return _TRACERS[index % len(_TRACERS)]


@dataclass(frozen=True)
class Scale:
    top: float
    label: str
    colour: str | None = None  # A tracer's, up from black.
    exceeded: bool = False

    @property
    def mapping(self) -> ScalarMappable:
        own = self.colour and LinearSegmentedColormap.from_list("", ["black", self.colour])
        return ScalarMappable(Normalize(0, self.top), own or matplotlib.colormaps["viridis"])

    def draw(self, axes: Axes, upright: bool = False) -> None:
        length = max(axes.bbox.size) / axes.figure.dpi
        axes.figure.colorbar(
            self.mapping,
            axes,
            orientation="vertical" if upright else "horizontal",
            ticks=MaxNLocator(4, steps=[1, 2, 5, 10]),
            extend="max" if self.exceeded else "neither",
            label="\n".join(wrapped(self.label, length + 0.1, 7.5)),
        )


def shared_scale(peaks: Sequence[float], unit: str, true_peak: float = 0.0) -> Scale:
    """One scale for all. An image that has blown up runs over it, or the rest would be black."""
    lit = [each for each in peaks if 0 < each < np.inf] or [true_peak or 1.0]
    usual = max(true_peak, min(lit)) if true_peak else 1.5 * float(np.median(lit))
    top = max(true_peak, *(each for each in lit if each <= _HEADROOM * usual))
    return Scale(top, unit, exceeded=max(lit) > top)


def tracer_scales(volumes: Array, tracers: Sequence[str], unit: str) -> list[Scale]:
    """`volumes` has the tracers first."""
    least = _FAINTEST * top_of(volumes)
    return [
        Scale(max(least, float(volume.max())), f"{name} ({unit})", tracer_colour(index))
        for index, (name, volume) in enumerate(zip(tracers, volumes, strict=True))
    ]


def overlay(volumes: Array, scales: Sequence[Scale]) -> Array:
    """The tracers' colours added up, with red, green and blue as a last axis."""
    layers = [
        np.clip(volume / scale.top, 0, 1)[..., None] * to_rgb(scale.colour or "white")
        for volume, scale in zip(volumes, scales, strict=True)
    ]
    return np.asarray(np.minimum(np.sum(layers, axis=0), 1))
