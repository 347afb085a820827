"""The figures of a study that show images."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpirecon.analysis.chosen import Chosen, misfit_of
from mpirecon.analysis.phantoms import PHANTOMS
from mpirecon.analysis.published import are_comparable
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.io.images.space import MMOL
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.methods.solver import Solver
from mpirecon.plots import slices
from mpirecon.plots.canvas import Sheet
from mpirecon.plots.layout import phantom_and_planes
from mpirecon.plots.page import Heading
from mpirecon.plots.planes import Voxel, brightest_voxel, nearest_voxel, total
from mpirecon.plots.slices import Panel
from mpirecon.plots.subjects import Cell, View
from mpirecon.plots.tracers import separation_note, tracer_gallery


@dataclass(frozen=True)
class Scene:
    """What was scanned, as well as it is known, and where all figures cut it."""

    reference: Reconstruction
    index: int  # Of the reference's image that stands in for an unknown object.
    known: Panel | None  # In mmol/l.
    at: Voxel

    @classmethod
    def of(cls, reference: Reconstruction, scan: Path, view: View) -> "Scene":
        grid, own = reference.grid, reference.facts.automatic
        index, volume = view.index if own is None else own, stored_truth(scan, grid.shape)
        title = "true image"
        if volume is None and view.phantom and grid.field_of_view_mm:
            volume = np.mean([shape.on(grid) for shape in PHANTOMS[view.phantom]], axis=0)
            title = "phantom as drawn"
        if view.slices_mm:
            at = nearest_voxel(grid, view.slices_mm)
        else:
            lit = volume is not None and volume.any()
            at = brightest_voxel(np.asarray(volume) if lit else total(reference)[index])
        return cls(reference, index, None if volume is None else Panel(title, volume), at)

    @property
    def truth(self) -> Panel | None:
        """Only in the images' own unit can it share their scale."""
        return self.known if self.reference.unit == MMOL else None

    def compare(self, heading: Heading, rows: Sequence[Sequence[Panel]]) -> Sheet:
        result = self.reference
        scaled = slices.on_one_scale(rows, result.grid, self.at, result.unit, self.truth)
        summed = "The sum of the tracers." * (len(result.tracers) > 1)
        return slices.gallery(
            heading.noting(summed, separation_note(result)), scaled, result.grid, self.at
        )


def warned(heading: Heading, results: Sequence[Reconstruction]) -> Heading:
    """With the marks that these results call for."""
    simulated = any(each.simulated for each in results)
    return replace(heading, simulated=simulated, warnings=[misfit_of(results)])


def name_of(result: Reconstruction) -> str:
    """With the k that the rank auto stands for."""
    return Solver.of(result.facts).label.replace("k = auto", f"k = {result.facts.rows} (auto)")


def phantom(heading: Heading, scene: Scene) -> Sheet:
    result, panel, unit = scene.reference, scene.known, MMOL
    if panel is None:
        title = f"no phantom is known: {name_of(result)}, α = {result.alpha[scene.index]:.3g}"
        panel, unit = Panel(title, total(result)[scene.index]), result.unit
    return phantom_and_planes(heading, panel, result.grid, unit, scene.at)


def _chosen_panel(result: Reconstruction, title: str, choice: Chosen, published: bool) -> Panel:
    if choice.index is None:
        return Panel(f"{title}, {choice.rule}\n{'; '.join(choice.flags)}", None)
    lines = [f"{title}, {choice.rule}", f"α = {result.alpha[choice.index]:.3g}"]
    lines += [f"({each})" for each in choice.flags]
    if published and choice.published_alpha:
        lines.append(f"paper: {choice.published_alpha:.3g}")
    return Panel("\n".join(lines), total(result)[choice.index])


def gallery(
    heading: Heading,
    scene: Scene,
    rows: Sequence[Sequence[Cell]],
    reconstructions: Sequence[Reconstruction],
    choices: Sequence[Chosen],
) -> Sheet:
    results = {each.key: each for each in reconstructions}
    chosen = {(*each.key, each.rule): each for each in choices}
    published = are_comparable(reconstructions)

    def panel(cell: Cell) -> Panel:
        result = results[cell.weighting, cell.solver.stem]
        title = f"{name_of(result)}\n{cell.weighting}"
        if isinstance(cell.at, str):
            return _chosen_panel(result, title, chosen[*result.key, cell.at], published)
        return Panel(f"{title}\nα = {result.alpha[cell.at]:.3g}", total(result)[cell.at])

    panels = [[panel(cell) for cell in row] for row in rows]
    beside = any("\npaper: " in each.title for row in panels for each in row)
    note = "“paper” is Kluth and Jin's α, on their measured data." * beside
    return scene.compare(heading.noting(note), panels)


def tracers(heading: Heading, scene: Scene, choices: Sequence[Chosen]) -> Sheet:
    """Of the reference, at the automatic α if there is one."""
    result, index = scene.reference, scene.index
    for each in choices:
        if (each.key, each.rule) == (result.key, "auto") and each.index is not None:
            index = each.index
    note = f"{name_of(result)}, {result.facts.weighting}, α = {result.alpha[index]:.3g}."
    return tracer_gallery(heading.noting(note), result, index, scene.at)
