"""Several tracers: their overlay beside the single images."""

from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.plots.canvas import Sheet
from mpirecon.plots.colours import overlay, tracer_scales
from mpirecon.plots.page import Heading
from mpirecon.plots.planes import Voxel
from mpirecon.plots.slices import Panel, gallery
from mpirecon.runtime.arrays import Array

_ACROSS = 5


def separation_note(result: Reconstruction) -> str:
    if (share := result.facts.separation) is None:
        return ""
    return f"Separation {share:.3g}: the least share of a tracer's signal that is its own."


def tracer_panels(volumes: Array, result: Reconstruction) -> list[Panel]:
    """`volumes` has the tracers first."""
    scales = tracer_scales(volumes, result.tracers, result.unit)
    singles = list(map(Panel, result.tracers, volumes, scales))
    return [Panel("overlay", overlay(volumes, scales)), *singles] if singles[1:] else singles


def tracer_gallery(heading: Heading, result: Reconstruction, index: int, at: Voxel) -> Sheet:
    panels = tracer_panels(result.images[index], result)
    rows = [panels[start : start + _ACROSS] for start in range(0, len(panels), _ACROSS)]
    return gallery(heading.noting(separation_note(result)), rows, result.grid, at)
