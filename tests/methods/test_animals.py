"""Tracer past the grid, on simulated slices of animals whose tracer obeys no fitted model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from totals import holds_total, whole_grid

import mpirecon
from animals import DEVELOPMENT, TUMOUR, Animal
from mpirecon.analysis.phantoms import Shape
from mpirecon.io.grid import Grid
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.simulation.patches import lattice, write_patches
from mpirecon.simulation.scans import write_calibration

pytestmark = pytest.mark.filterwarnings("ignore::mpirecon.notices.DataWarning")


@pytest.mark.parametrize("kind", ["liver half outside", "liver outside"])
def test_a_hot_liver_past_the_grid_does_not_erase_the_tumour(kind):
    animal = next(each for each in DEVELOPMENT if each.kind == kind)
    calibration, scan, _ = animal.files(Path())
    truth, tumour = stored_truth(scan, animal.grid.shape), animal.region(TUMOUR) > 0.5
    image = mpirecon.reconstruct(calibration, scan, regions=whole_grid(truth))
    assert holds_total(image, truth)
    assert image.concentration[tumour].sum() == pytest.approx(truth[tumour].sum(), rel=0.15)
    assert not image.facts.misfit and not any("polarity" in each for each in image.warnings)
    if kind == "liver half outside":
        assert image.concentration.sum() == pytest.approx(truth.sum(), rel=0.15)


@pytest.mark.parametrize(("seed", "is_shown"), [(49010, True), (43045, False)])
def test_blood_that_fills_the_grid_is_kept_if_the_misfit_shows_it_and_held_either_way(
    seed, is_shown
):
    animal = Animal("body fills the grid", seed)
    calibration, scan, labels = animal.files(Path())
    image = mpirecon.reconstruct(calibration, scan, regions=labels)
    level = np.median(stored_truth(scan, animal.grid.shape))
    assert (np.median(image.concentration) > level / 3) == is_shown
    iron = np.array([value for _, value in sorted(animal.iron_ug().items())])
    assert (image.regions.low_ug <= iron).all() and (iron <= image.regions.high_ug).all()


def test_a_pool_inside_the_grid_leaves_the_corners_empty():
    animal = Animal("pool", 42025)
    calibration, scan, _ = animal.files(Path())
    image = mpirecon.reconstruct(calibration, scan).concentration
    truth = stored_truth(scan, animal.grid.shape)
    assert image[0, :: len(image[0]) - 1, 0].max() < 0.1 * np.median(truth)
    assert image.sum() == pytest.approx(truth.sum(), rel=0.1)


@pytest.mark.parametrize(
    ("changes", "size", "counts", "step_mm", "within"),
    [({"drive_axes": 1}, (15, 5), (1, 9, 1), 2, 0.2), ({}, (7, 15), (3, 1, 1), 9, 0.05)],
    ids=["lines", "narrower than the drive's range"],
)
def test_narrow_patches_keep_the_iron(changes, size, counts, step_mm, within):
    def body(x, y, z):
        return 20.0 * ((x / 10) ** 2 + (y / 7) ** 2 < 1) + 60 * (np.hypot(x - 3, y) < 3) + 0 * z

    grid = Grid.of([*size, 1], np.multiply([*size, 1], 2))
    given = replace(DEVELOPMENT[0].scanner, **changes), grid, 0.3, 0
    write_calibration(Path("c.mdf"), *given)
    focus_mm = lattice(counts, [step_mm] * 3)
    write_patches(Path("m.mdf"), *given, "b", Shape(body, (10, 7, 1)), focus_mm, 50)
    image = mpirecon.reconstruct("c.mdf", "m.mdf")
    truth = stored_truth(Path("m.mdf"), image.grid.shape)
    assert image.concentration.sum() == pytest.approx(truth.sum(), rel=within)
    assert holds_total(mpirecon.reconstruct("c.mdf", "m.mdf", regions=whole_grid(truth)), truth)
    assert not image.facts.misfit
