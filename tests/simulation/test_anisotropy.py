"""The harder scanner: particles with an easy axis, and what changes after the calibration."""

import weakref
from dataclasses import replace

import numpy as np
import pytest

from literal import relative
from mpirecon.simulation.anisotropy import add_anisotropic, moment_table
from mpirecon.simulation.scanner import Scanner

IDEAL = Scanner(2.5e6, (102, 96, 99), 19, drive_axes=2, relaxation_us=1.5)
POINTS, AMOUNTS = np.random.default_rng(0).uniform(-12, 12, (6, 1, 3)) * [1, 1, 0.1], np.ones(1)


def boltzmann_mean(field, axis, barrier):
    """By a sum over the sphere, with no Bessel function."""
    (u, weights), turn = np.polynomial.legendre.leggauss(120), np.arange(240) * np.pi / 120
    ring = np.sqrt(1 - u**2)[:, None]
    m = np.dstack(np.broadcast_arrays(ring * np.cos(turn), ring * np.sin(turn), u[:, None]))
    density = weights[:, None] * np.exp(m @ field + barrier * (m @ axis) ** 2)
    return np.tensordot(density, m, 2) / density.sum()


@pytest.mark.parametrize(("barrier", "alignment"), [(0, 0.5), (3.1, 1), (12, 0.4)])
def test_the_moment_is_the_boltzmann_mean(barrier, alignment):
    rng, found = np.random.default_rng(1), np.zeros((1, 3, 20))
    drive, static = rng.normal(size=(3, 20)) * np.geomspace(0.1, 20, 20), rng.normal(size=(1, 1, 3))
    given = drive, static, np.ones((1, 1, 3)), np.full((1, 1), float(alignment)), AMOUNTS
    add_anisotropic(moment_table(barrier), *given, found, 0, 20)
    axis = static.ravel() / np.linalg.norm(static)
    expected = [boltzmann_mean(e + static.ravel(), axis, barrier * alignment) for e in drive.T]
    np.testing.assert_allclose(found[0].T, expected, atol=1e-3)


def test_a_sweep_of_tracers_does_not_keep_every_table():
    tables = [weakref.ref(moment_table(1 + place / 7)) for place in range(12)]
    assert tables[0]() is None and tables[-1]() is not None


def test_a_slight_anisotropy_gives_langevins_signal_and_a_real_one_does_not():
    ideal, slight, real = (
        replace(IDEAL, anisotropy_j_per_m3=each).spectra(POINTS, AMOUNTS) for each in (0, 1, 3500)
    )
    assert relative(slight, ideal) < 2e-3 and relative(real, ideal) > 0.1


@pytest.mark.parametrize(
    "change",
    [
        {"static_change_mt": 0.15}, {"delay_ns": 40}, {"gain_change": 0.04},
        {"particle_change": -0.03}, {"relaxation_change_us": 0.4},
    ],
    ids=str,
)  # fmt: skip
def test_a_change_is_in_later_scans_alone(change):
    moved, before = replace(IDEAL, **change), IDEAL.spectra(POINTS, AMOUNTS)
    np.testing.assert_array_equal(moved.spectra(POINTS, AMOUNTS), before)
    assert 0.01 < relative(moved.spectra(POINTS, AMOUNTS, later=True), before) < 0.3


def test_a_delay_of_one_sample_rolls_the_signal():
    before = np.fft.irfft(IDEAL.spectra(POINTS, AMOUNTS))
    after = np.fft.irfft(replace(IDEAL, delay_ns=400).spectra(POINTS, AMOUNTS, later=True))
    assert relative(after, np.roll(before, 1, axis=-1)) < 1e-9
