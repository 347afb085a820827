"""Noise that coils share: it is found where it is, and taken out by least squares."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpirecon
from literal import relative
from mpirecon.acquisition.rows import Rows
from mpirecon.analysis.phantoms import Shape, balls
from mpirecon.io.grid import Grid
from mpirecon.noise.shared import SharedNoise
from mpirecon.simulation import noise
from mpirecon.simulation.scanner import Scanner
from mpirecon.simulation.scans import write_calibration, write_measurement

BINS = 96
EVERY = Rows.of([0, 1, 2], np.arange(1, BINS + 1), True)
ROWS = EVERY[(EVERY.bin % 5 > 0) | (EVERY.channel != 1)]  # The second channel lacks some.
LEVELS = np.array([[1.0], [2.0], [0.5]])


def frames(seed, count, shared):
    """As (rows, frames)."""
    spectra = noise.noise(np.random.default_rng(seed), LEVELS * np.ones(BINS + 2), count, shared)
    return np.transpose([ROWS.pick(each) for each in spectra]).astype(float)


def found_in(values):
    return SharedNoise.of(ROWS, values - values.mean(axis=1, keepdims=True))


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(1, 24))
def test_independent_coils_share_nothing(seed, groups):
    assert found_in(frames(seed, groups, 0)) is None


def test_a_burst_in_one_group_is_no_shared_noise():
    values = frames(0, 24, 0)
    values[:, 7] += 30 * frames(1, 1, 1)[:, 0]
    assert found_in(values) is None


def test_the_cancelled_data_are_those_of_generalised_least_squares():
    covariance = np.cov(frames(0, 4000, 0.8)) * (ROWS.bin[:, None] == ROWS.bin)
    u = np.linalg.qr(np.random.default_rng(0).standard_normal((len(ROWS), 40)))[0]
    y, weighted = frames(1, 1, 0.8)[:, 0], np.linalg.solve(covariance, u).T
    cancelled = found_in(frames(2, 400, 0.8)).cancelled(y, u.T)
    assert relative(u.T @ cancelled, np.linalg.solve(weighted @ u, weighted @ y)) < 0.1
    assert np.linalg.norm(u.T @ cancelled) < 0.6 * np.linalg.norm(u.T @ y)
    np.testing.assert_allclose(cancelled - u @ (u.T @ cancelled), y - u @ (u.T @ y), atol=1e-12)


@pytest.mark.parametrize("size", [0, 1e-200, 1, 1e200])
def test_a_signal_without_noise_stays_as_it_is_even_if_the_coils_share_all(size):
    u = np.linalg.qr(np.random.default_rng(0).standard_normal((len(ROWS), 40)))[0]
    y = size * u.sum(axis=1)
    np.testing.assert_allclose(found_in(frames(0, 24, 1)).cancelled(y, u.T), y, rtol=1e-6)


def test_a_noisy_scan_comes_closer_to_a_quiet_one(monkeypatch):
    scanner = Scanner(2.5e6, (102, 96, 99), 24, drive_axes=2, calibration_averages=10_000)
    grid, vials = Grid.of([16, 16, 1], [24, 24, 2]), [(-4, -3, 0, 2.7, 80), (4, 3, 0, 3.5, 20)]
    write_calibration(Path("c.mdf"), scanner, grid, 0.3, 0)
    for name, level in {"quiet.mdf": 1e-3, "m.mdf": 1}.items():
        setup = replace(scanner, shared_noise=0.9), grid, level, 0
        write_measurement(
            Path(name), *setup, "own", 2, 40, [Shape(partial(balls, vials), (9, 9, 1))]
        )
    reconstructor = mpirecon.Reconstructor("c.mdf", alpha=1e-3)
    quiet, cancelled = (reconstructor(each).concentration for each in ("quiet.mdf", "m.mdf"))
    monkeypatch.setattr(SharedNoise, "of", lambda *_: None)
    assert relative(cancelled, quiet) < 0.8 * relative(reconstructor("m.mdf").concentration, quiet)
