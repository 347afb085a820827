"""A change of the drives against each other: its filter, and the θ that `tv` finds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.fft import dctn, idctn

import mpirecon
from cases import Case
from literal import relative
from mpirecon.imaging.stills import Still
from mpirecon.io.grid import Grid
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.simulation.scanner import Scanner
from mpirecon.solvers.tv import drive
from mpirecon.solvers.tv.solver import TotalVariation

SCANNER = Scanner(2.5e6, (102, 96, 99), 21, drive_axes=2)
CASE = Case("slice", 3, SCANNER, Grid.of([19, 17, 1], [28, 28, 2]), "points", 0.05, 20, 20)


def test_the_columns_are_the_filtered_image_and_hold_no_iron():
    shape, steps = (4, 5, 6), (3.0, 1.0, 2.0)
    x = np.random.default_rng(0).random((2, 3, *shape), np.float32)
    change = drive.DriveChange(drive.filters(shape, steps), 2)
    change.linearise(x, np.ones(2), np.ones(2))
    cycles = np.meshgrid(
        *map(np.divide, map(np.arange, shape), np.multiply(shape, steps)), indexing="ij"
    )
    with np.errstate(invalid="ignore"):
        expected = np.nan_to_num(np.square(cycles) / np.square(cycles).sum(axis=0) - 1 / 3)
    for theta, own in zip(np.eye(3), expected, strict=True):
        added = change.amounts(np.array([theta, theta]))
        assert relative(added, idctn(own * dctn(x, axes=(2, 3, 4)), axes=(2, 3, 4))) < 1e-5
        assert abs(added.sum()) < 1e-5 * x.sum()


@pytest.mark.parametrize(("shape", "steps"), [((1, 1, 9), (2, 1, 1)), ((4, 5, 6), (0, 0, 0))])
def test_a_line_and_a_header_without_fields_have_no_filter(shape, steps):
    assert not drive.filters(shape, steps).any()


@pytest.mark.parametrize("mismatch", [-0.02, 0.02])
def test_the_drive_that_has_grown_is_found_and_the_image_gains(mismatch):
    calibration, scan = replace(CASE, scanner=replace(SCANNER, field_mismatch=mismatch)).files(
        Path()
    )
    inversion = mpirecon.Reconstructor(calibration)._run(scan, {}).inversion
    problem, alphas = inversion.problem, np.array([inversion.validated.alpha])
    with_it, without = TotalVariation(problem), TotalVariation(problem)
    without.drive_filters = without.drive_filters[:0]
    found, plain = (each.solve(problem.y[None], alphas) for each in (with_it, without))
    ((along_y, along_x),) = found.drive_change
    truth = stored_truth(scan, CASE.grid.shape)
    errors = [relative(problem.shown.concentration(e.images)[0], truth) for e in (found, plain)]
    # The simulator's x grows by the mismatch, and its y shrinks by 0.6 of it. Langevin's function
    # in a plane has a spectrum that falls as |k|⁻³, and faster at the finest scales.
    assert 3 < (along_x - along_y) / (1.6 * mismatch) < 7
    assert errors[0] < errors[1] and found.residuals < plain.residuals


@pytest.mark.parametrize(("noise", "fitted"), [(0.05, False), (3, True)])
def test_on_a_good_day_it_is_sought_only_if_noise_would_hide_the_gains(noise, fitted):
    calibration, scan = replace(CASE, noise=noise).files(Path())
    inversion = mpirecon.Reconstructor(calibration)._run(scan, {}).inversion
    problem = inversion.problem
    assert not problem.correction and TotalVariation(problem).drive_filters.any() == fitted
    frame = Still.of(inversion, [problem.blocks[0].y[None]], np.linalg.norm(problem.y))
    assert not TotalVariation(frame.problem).drive_filters.any()
