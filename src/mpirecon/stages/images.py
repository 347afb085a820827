"""The figures that show images."""

from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.arrays import Array
from mpirecon.io.reconstruction import Reconstruction
from mpirecon.io.tables import read_csv
from mpirecon.io.truth import stored_truth
from mpirecon.phantoms import PHANTOMS
from mpirecon.plots import slices
from mpirecon.plots.canvas import save
from mpirecon.plots.film import film_strip
from mpirecon.plots.layout import phantom_and_planes


def _subject(result: Reconstruction, scan: Path, view: dict[str, Any]) -> tuple[slices.Panel, str]:
    """What was scanned, as well as it is known, and its unit."""
    grid, phantom = result.grid, view["phantom"]
    truth: Array | None = stored_truth(scan, grid.shape)
    if truth is not None:
        return slices.Panel("true image", truth), "mmol/l"
    if phantom and grid.field_of_view_mm:
        drawn = np.mean([shape.on(grid) for shape in PHANTOMS[phantom]], axis=0)
        return slices.Panel("phantom as drawn, centred", drawn), "mmol/l"
    title = f"no phantom is known;\n{view['label']}, α = {result['alpha'][view['index']]:.3g}"
    return slices.Panel(title, result.images[view["index"]]), result.unit


def _crossing(result: Reconstruction, scan: Path, view: dict[str, Any]) -> slices.Voxel:
    if view["slices_mm"]:
        return slices.nearest_voxel(result.grid, view["slices_mm"])
    return slices.brightest_voxel(np.asarray(_subject(result, scan, view)[0].volume))


def phantom(title: str, reference: Path, scan: Path, view: dict[str, Any], **outputs: Path) -> None:
    result = Reconstruction(reference)
    (panel, unit), at = _subject(result, scan, view), _crossing(result, scan, view)
    figure = phantom_and_planes(panel, result.grid, unit, at)
    save(figure, f"{title} {slices.crossing(result.grid, at)}", result.simulated, **outputs)


def gallery(
    title: str, rows: list[list[dict[str, Any]]], reconstructions: list[Path], reference: Path,
    scan: Path, view: dict[str, Any], choices: Path | None = None, **outputs: Path,
) -> None:  # fmt: skip
    """Each cell names a weighting, a solver and its label, and `at`: an index or a rule."""
    results = {each.key: each for each in map(Reconstruction, reconstructions)}
    table = read_csv(choices).to_dict("records") if choices else []
    chosen = {(row["weighting"], row["solver"], row["rule"]): row for row in table}

    def panel(weighting: str, solver: str, label: str, at: Any) -> slices.Panel:
        result, heading, place, note = results[weighting, solver], f"{label}, {weighting}", at, ""
        if result.attributes.get("rank") == "auto":
            heading = heading.replace("auto", f"{result.attributes['rows']} (auto)")
        if isinstance(at, str):
            row = chosen[weighting, solver, at]
            if np.isnan(row["alpha"]):
                return slices.Panel(f"{heading}\n{at}: {row['flag']}", None)
            place, heading = row["index"], f"{heading}\n{at}:"
            note = f" ({row['flag']})" * bool(row["flag"])
            if not np.isnan(row["published_alpha"]):
                note += f"\npublished: {row['published_alpha']:.3g}"
        gap = " " if isinstance(at, str) else "\n"
        return slices.Panel(
            f"{heading}{gap}α = {result['alpha'][place]:.3g}{note}", result.images[place]
        )

    first = Reconstruction(reference)
    at = _crossing(first, scan, view)
    panels = [[panel(**cell) for cell in row] for row in rows]
    figure = slices.gallery(panels, first.grid, first.unit, at)
    save(figure, f"{title} {slices.crossing(first.grid, at)}", first.simulated, **outputs)


def film(title: str, series: Path, **outputs: Path) -> None:
    result = Reconstruction(series)
    known = result.attributes
    figure = film_strip(result.images, result["time"], result.grid, result.unit, known["time_unit"])
    save(figure, f"{title} α = {known['alpha']:.3g}.", result.simulated, **outputs)
