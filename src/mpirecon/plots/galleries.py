"""The figures of a study that show images."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mpirecon.arrays import Array
from mpirecon.io.truth import stored_truth
from mpirecon.phantoms import PHANTOMS
from mpirecon.plots import slices
from mpirecon.plots.film import film_strip
from mpirecon.plots.layout import phantom_and_planes
from mpirecon.plots.subjects import Cell, Gallery, View
from mpirecon.reconstruction import Reconstruction


def total(result: Reconstruction) -> Array:
    """(images, z, y, x): of all tracers together."""
    return np.asarray(result.images.sum(axis=1) if result.tracers else result.images)


def _subject(result: Reconstruction, scan: Path, view: View) -> tuple[slices.Panel, str]:
    """What was scanned, as well as it is known, and its unit."""
    grid = result.grid
    truth: Array | None = stored_truth(scan, grid.shape)
    if truth is not None:
        return slices.Panel("true image", truth), "mmol/l"
    if view.phantom and grid.field_of_view_mm:
        drawn = np.mean([shape.on(grid) for shape in PHANTOMS[view.phantom]], axis=0)
        return slices.Panel("phantom as drawn, centred", drawn), "mmol/l"
    title = f"no phantom is known;\n{result.solver.label}, α = {result.alpha[view.index]:.3g}"
    return slices.Panel(title, total(result)[view.index]), result.unit


def _crossing(result: Reconstruction, scan: Path, view: View) -> slices.Voxel:
    if view.slices_mm:
        return slices.nearest_voxel(result.grid, view.slices_mm)
    return slices.brightest_voxel(np.asarray(_subject(result, scan, view)[0].volume))


def phantom(reference: Reconstruction, scan: Path, view: View) -> tuple[Figure, str]:
    """The figure, and what its title should add."""
    (panel, unit), at = _subject(reference, scan, view), _crossing(reference, scan, view)
    return phantom_and_planes(panel, reference.grid, unit, at), slices.crossing(reference.grid, at)


def gallery(
    subject: Gallery,
    reconstructions: Sequence[Reconstruction],
    reference: Reconstruction,
    scan: Path,
    choices: pd.DataFrame | None,
) -> tuple[Figure, str]:
    results = {each.key: each for each in reconstructions}
    table = [] if choices is None else choices.to_dict("records")
    chosen = {(row["weighting"], row["solver"], row["rule"]): row for row in table}

    def panel(cell: Cell) -> slices.Panel:
        key, at = (cell.weighting, cell.solver.stem), cell.at
        result, heading, note = results[key], f"{cell.solver.label}, {cell.weighting}", ""
        if cell.solver.rank == "auto":
            heading = heading.replace("auto", f"{result.facts.rows} (auto)")
        if isinstance(at, str):
            row = chosen[*key, at]
            if np.isnan(row["alpha"]):
                return slices.Panel(f"{heading}\n{at}: {row['flag']}", None)
            place, heading = row["index"], f"{heading}\n{at}: "
            note = f" ({row['flag']})" * bool(row["flag"])
            if not np.isnan(row["published_alpha"]):
                note += f"\npublished: {row['published_alpha']:.3g}"
        else:
            place, heading = at, f"{heading}\n"
        return slices.Panel(f"{heading}α = {result.alpha[place]:.3g}{note}", total(result)[place])

    grid, at = reference.grid, _crossing(reference, scan, subject.view)
    panels = [[panel(cell) for cell in row] for row in subject.rows]
    return slices.gallery(panels, grid, reference.unit, at), slices.crossing(grid, at)


def film(series: Reconstruction) -> Figure:
    assert series.times is not None
    return film_strip(total(series), series.times.time, series.grid, series.unit, series.times.unit)
