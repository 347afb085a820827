"""System functions past the grid: the particle models, the extension, and what patches see."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from animals import DEVELOPMENT
from literal import relative
from models import wide_matrix
from mpirecon.acquisition.rows import Rows, band_bins
from mpirecon.acquisition.windows import Windows
from mpirecon.forward.denoised.model import build_model
from mpirecon.forward.denoised.particles import Fields, ParticleFunctions
from mpirecon.forward.margin import Margin, WideWindows
from mpirecon.io.grid import Grid
from mpirecon.io.inputs import open_scan
from mpirecon.io.scan import Source
from mpirecon.parameters import PARTICLES
from mpirecon.simulation.scans import SAMPLE_MMOL_PER_L, write_calibration

MARGIN = Margin(((), (1, 2, 4.5), (1, 3)))


def in_time(fields, static, steepness, beta):
    """The Fourier coefficients (3, bins) of one particle's moment, from the fields in time."""
    turns = np.outer(np.arange(8192) / 8192, fields.cycles)
    drive = fields.amplitudes * np.sin(2 * np.pi * turns + fields.phases)
    axis = static / (np.linalg.norm(static) + fields.amplitudes.max())
    xi = steepness * (static + drive) + np.multiply.outer([[beta], [-beta]], axis)
    r = np.sqrt(np.square(xi).sum(axis=2, keepdims=True) + 4)
    shares = np.exp(r) / (r + 1)
    moment = (shares * xi / (r + 1)).sum(axis=0) / shares.sum(axis=0)
    return np.fft.rfft(moment.T, norm="forward")


@pytest.mark.parametrize("phases", [(0, 0, 0), (np.pi / 2,) * 3, (0.3, -1, 2)])
@pytest.mark.parametrize("cycles", [(1, 0, 0), (16, 17, 0), (33, 35, 34)])
def test_the_series_is_the_spectrum_of_the_moment_in_time(cycles, phases):
    amplitudes = np.multiply([0.012, 0.01, 0.008], np.not_equal(cycles, 0))
    steps, centre = 1e-3 * np.array([[0, 0, 2], [0, -2, 0], [-2.5, 0, 0]]), [1e-3, 2e-3, -5e-4]
    fields = Fields(np.array(cycles), amplitudes, np.array(phases), np.array(centre), steps)
    planes = [np.array([-1.0, 2]), np.array([-5.5, 0, 7]), np.array([-4.0, 4])]
    functions = ParticleFunctions(fields, planes)
    bins = functions.bins[functions.bins < 8 * max(cycles)]
    places = np.stack(np.meshgrid(*planes, indexing="ij"), axis=-1).reshape(-1, 3)
    found = functions(bins).reshape(len(bins), len(PARTICLES), 3, -1).transpose(1, 3, 2, 0)
    # The series ends at a mixing order, which the steepest particles feel most.
    for ours, particle, most in zip(found, PARTICLES, (1e-3, 3e-3, 0.02, 0.05, 0.02), strict=True):
        expected = np.array([in_time(fields, centre + at @ steps, *particle) for at in places])
        assert relative(ours, expected[..., bins]) < most


@pytest.mark.parametrize("centre_mm", [(0, 0, 0), (5, -3, 0)])
def test_the_planes_outside_have_the_functions_of_a_tracer_that_obeys_no_model(
    centre_mm, monkeypatch
):
    scanner = replace(DEVELOPMENT[0].scanner, sample_share=0.1, calibration_averages=10**8)
    grid = Grid.of([15, 14, 1], [27, 28, 1], centre_mm)
    write_calibration(path := Path("c.mdf"), scanner, grid, 0.1, 0)
    scan = open_scan(Source(path))
    rows = Rows.of([0, 1], band_bins(scan, [], (80e3, 400e3)), True)

    def error():
        """In the first plane past each face."""
        model = build_model([scan], rows, "whitened", "interpolated", [None])
        places = np.stack(np.meshgrid(*model.margin.planes(grid.shape), indexing="ij"), axis=-1)
        beyond = np.maximum(-places, places + 1 - grid.shape).max(axis=-1)
        points = grid.points()[0] + places[beyond == 1][:, ::-1] * grid.spacing
        nanomoles = np.array([SAMPLE_MMOL_PER_L * np.prod(0.1 * grid.spacing)])
        truth = [model.rows.pick(each) for each in scanner.spectra(points[:, None], nanomoles)]
        return relative(wide_matrix(model)[:, beyond == 1].T, model.rows.weight * truth)

    with_fields = error()
    monkeypatch.setattr(Fields, "of", lambda _: None)
    assert with_fields < 0.35 and 2 * with_fields < error() < 1


def wide_windows(joint, *origins):
    return WideWindows.of(Windows(joint, (1, 5, 6), np.array(origins, float)), MARGIN, MARGIN)


def test_scatter_is_the_adjoint_of_gather():
    windows = wide_windows((2, 9, 13), [0, 0, 0], [1, 4, 7], [0, 1.5, 2.8])
    rng = np.random.default_rng(0)
    images, parts = rng.random((2, *windows.joint)), rng.random((3, 2, *windows.window))
    assert np.vdot(windows.gather(images), parts) == pytest.approx(
        np.vdot(images, windows.scatter(parts))
    )


def test_a_patch_sees_its_neighbours_voxels_as_far_as_its_margin_goes():
    def function(y, x):
        return np.cos(0.25 * y[:, None] + 1) * np.cos(0.2 * x)

    windows = wide_windows((1, 9, 13), [0, 0, 0], [0, 4, 7], [0, 1.5, 2.8])
    own, outer = MARGIN.planes((1, 5, 6))[1:], MARGIN.planes((1, 9, 13))[1:]
    units = np.eye(np.prod(windows.joint)).reshape(-1, *windows.joint)
    seen = np.tensordot(windows.gather(units), function(*own)[None], 3)
    for found, origin in zip(seen, windows.origins, strict=True):
        y, x = (planes - at for planes, at in zip(outer, origin[1:], strict=True))
        reached = ((y >= -5) & (y < 9))[:, None] & (x >= -3.5) & (x < 8.5)
        assert found == pytest.approx((reached * function(y, x)).ravel(), abs=0.06)


def test_a_single_patch_sees_the_wide_grid_as_it_is():
    windows = wide_windows((1, 5, 6), [0, 0, 0])
    image = np.random.default_rng(0).random(windows.joint)
    assert relative(windows.gather(image), image) < 1e-6
