from pathlib import Path

import h5py
import numpy as np
import pytest

from literal import relative
from mpirecon.grid import Grid
from mpirecon.io.inputs import open_scan
from mpirecon.io.scan import Source
from mpirecon.phantoms import PHANTOMS
from mpirecon.simulation import noise
from mpirecon.simulation.langevin import add_magnetisation
from mpirecon.simulation.scanner import Scanner
from mpirecon.simulation.scans import write_calibration, write_measurement
from mpirecon.system.moments import frame_moments
from mpirecon.system.rows import band_bins

OPEN_MPI = Grid.of([19, 19, 19], [38, 38, 19])
SCANNER, GRID = Scanner(600e3, (24, 21, 18), 25), Grid.of([5, 4, 3], [20, 16, 9])


def test_the_langevin_function_matches_its_closed_form():
    xi = np.geomspace(1e-2, 300, 1500)
    direction = np.array([[2], [-3], [6]]) / 7
    out = np.zeros((1, 3, len(xi)))
    add_magnetisation(direction * xi - 1, np.ones((1, 1, 3)), np.array([2.0]), out, 0, len(xi))
    np.testing.assert_allclose(out[0], 2 * direction * (1 / np.tanh(xi) - 1 / xi), rtol=1e-8)


def test_the_cone_has_its_published_volume_and_points_to_plus_x():
    cone = PHANTOMS["shape"][0].on(OPEN_MPI)
    assert cone.sum() * 4 / 50 == pytest.approx(683.9, rel=1e-3)
    assert (np.diff(cone.sum(axis=(0, 1))[4:15]) < 0).all()


def test_the_other_two_phantoms_hold_their_drawn_amounts():
    chambers = PHANTOMS["concentration"][0].on(OPEN_MPI)
    assert chambers[12, 6, 12] == pytest.approx(100)  # Chamber 2: +x, −y, on top.
    assert chambers.sum() * 4 == pytest.approx(8 * 288.02)
    tubes = PHANTOMS["resolution"][0].on(OPEN_MPI)
    cuts = 1 / np.cos(np.radians([0, 10, 15, 20, 30]))
    assert tubes[:, 6].sum() * 2 / 50 == pytest.approx(np.pi / 4 * cuts.sum(), rel=0.03)


def test_the_real_scanner_keeps_the_papers_rows():
    scanner = Scanner(2.5e6, (102, 96, 99), 25)
    write_calibration(Path("c.mdf"), scanner, Grid.of([1, 1, 1], [2, 2, 1]), 1, 0)
    bins = band_bins(open_scan(Source(Path("c.mdf"))), [], [80e3, 625e3])
    assert (bins[0], bins[-1], 6 * len(bins)) == (1724, 13464, 70446)
    variance = noise.deviation(scanner, 1)[:, bins] ** 2
    assert (variance.max(axis=1) / variance.min(axis=1) > 100).all()
    assert (variance.max(axis=0) / variance.min(axis=0)).max() > 100


def test_the_calibration_has_the_real_layout():
    write_calibration(Path("c.mdf"), SCANNER, GRID, 1, 0)
    with h5py.File("c.mdf") as file:
        data, empty = file["measurement/data"], file["measurement/isBackgroundFrame"][()] == 1
        assert (data.shape, data.dtype) == ((1, 3, 253, 60 + 13), np.complex64)
        in_time = np.argsort(file["measurement/framePermutation"][()])
        assert file["experiment/isSimulation"][()] == 1
    assert np.flatnonzero(empty[in_time]).tolist() == list(range(0, 73, 6))
    stops = np.array(np.unravel_index(in_time[~empty[in_time]], GRID.shape))
    assert (np.abs(np.diff(stops)).sum(axis=0) == 1).all()


def test_a_measurement_is_int16_with_the_stated_noise_and_repeats_by_seed():
    def data(name, seed):
        write_measurement(Path(name), SCANNER, GRID, 3, seed, "spots", 4, 400)
        with h5py.File(name) as file:
            return file["measurement/data"][()]

    first = data("a.mdf", 0)
    assert (first.shape, first.dtype) == ((404, 1, 3, 504), np.int16)
    assert np.abs(first.astype(int)).max() < 32767
    assert (first == data("b.mdf", 0)).all() and (first != data("c.mdf", 1)).any()
    variance = frame_moments(open_scan(Source(Path("a.mdf"))), None)[1].variance
    assert (
        relative(
            variance.real[:, 1:-1] / noise.deviation(SCANNER, 3)[:, 1:-1] ** 2, np.ones((3, 251))
        )
        < 0.1
    )
