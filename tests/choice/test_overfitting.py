"""Cross-validation can mistake the noise or the errors of a calibration for detail."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mpirecon
import region_cases
from cases import DEVELOPMENT, Case
from codes import warns
from days import DEVELOPMENT_DAYS, day_files
from literal import relative
from mpirecon.analysis.phantoms import Shape
from mpirecon.io.grid import Grid
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.simulation.scanner import Scanner
from mpirecon.simulation.scans import write_calibration, write_measurement


def assert_near_the_best_alpha(image, scanner, scan):
    """Within 1 dB of the best image along α, which a blank one and an overfitted one are not."""
    truth, alphas = stored_truth(scan, image.grid.shape), image.alpha * 2.0 ** np.arange(-6, 4)
    path = scanner._run(scan, {}).inversion.path(alphas)
    errors = [relative(each, truth) for each in path.concentration]
    assert relative(image.concentration, truth) < 10 ** (1 / 20) * min(errors) < min(errors[0], 1)


@pytest.mark.xfail(strict=True, reason="The noise of so faint a shell is not named as such.")
def test_a_shell_is_not_left_to_the_noise_and_its_file_keeps_the_share():
    case = DEVELOPMENT[13]
    half = case.grid.spacing * case.grid.size / 2

    def shell(x, y, z):
        radius = np.sqrt((x / half[0]) ** 2 + (y / half[1]) ** 2 + (z / half[2]) ** 2)
        return 50.0 * ((radius >= 0.55) & (radius < 0.8))

    given, shape = (case.scanner, case.grid, case.noise, case.seed), Shape(shell, tuple(half))
    write_calibration(calibration := Path("c.mdf"), *given)
    write_measurement(scan := Path("m.mdf"), *given, "own", case.frames, case.empty_frames, [shape])
    scanner = mpirecon.Reconstructor(calibration)
    with warns("noisy-image"):
        image = scanner(scan)
    assert_near_the_best_alpha(image, scanner, scan)
    image.save("image.h5")
    assert mpirecon.load("image.h5").facts.noise_share == image.facts.noise_share
    assert 0.2 < image.facts.noise_share < 0.4


def test_a_slice_with_few_usable_rows_is_not_left_to_the_noise():
    scanner = Scanner(2.475e6, (102, 96, 99), 25.6, drive_axes=2, drive_mt=14.2)
    scanner = replace(scanner, particle_spread=0.1868, relaxation_us=2.2534, gradient_t_per_m=2.17)
    scanner = replace(scanner, field_error=0.0369, sample_share=0.8335, drift=0.05)
    scanner, grid = replace(scanner, calibration_averages=200), Grid.of([19, 18, 1], [27, 27, 1])
    calibration, scan = Case("slice", 20251, scanner, grid, "boxes", 30, 200, 200).files(Path())
    reconstructor = mpirecon.Reconstructor(calibration)
    with warns("noisy-calibration"):
        image = reconstructor(scan)
    assert_near_the_best_alpha(image, reconstructor, scan)


@pytest.mark.filterwarnings("ignore::mpirecon.notices.DataWarning")
def test_the_share_is_near_what_a_second_scan_shows():
    case, calibration = DEVELOPMENT[3], Path("c.mdf")
    given = replace(case.scanner, calibration_averages=10**6, bursts=0), case.grid, 3
    write_calibration(calibration, *given, 0)
    for seed in range(2):
        write_measurement(Path(f"{seed}.mdf"), *given, seed, "points", 3, 200)
    first = mpirecon.reconstruct(calibration, "0.mdf")
    second = mpirecon.reconstruct(calibration, "1.mdf", alpha=first.alpha)
    moved = relative(second.concentration, first.concentration) / np.sqrt(2)
    assert 0.5 < first.facts.noise_share / moved < 2


@pytest.mark.xfail(strict=True, reason="`auto` is 3 dB short of the best α.")
def test_a_quiet_slice_is_fitted_down_to_its_noise():
    (case,) = (each for each in DEVELOPMENT_DAYS if each.name == "z2")
    calibration, scan, _ = day_files(case, "good", Path())
    scanner = mpirecon.Reconstructor(calibration)
    assert_near_the_best_alpha(scanner(scan), scanner, scan)


@pytest.mark.filterwarnings("ignore::mpirecon.notices.DataWarning")
def test_vials_are_not_fitted_far_under_their_known_noise(monkeypatch):
    case = region_cases.Case("strong", 2045)
    calibration, scan, _ = case.files(Path())
    truth, bounded = stored_truth(scan, case.grid.shape), mpirecon.reconstruct(calibration, scan)
    monkeypatch.setattr("mpirecon.choice.cross_validation.LEAST_STRENGTH", 0)
    free = mpirecon.reconstruct(calibration, scan)
    assert relative(bounded.concentration, truth) < 0.9 * relative(free.concentration, truth)
