"""A lab's mishaps and other days: each is corrected or named, and a sound scan raises nothing."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import boluses
import h5py
import numpy as np
import pytest
from scipy.ndimage import binary_dilation

import lab as labs
import mpirecon
from cases import DEVELOPMENT, REPORTING
from codes import codes, the
from days import DAYS, DEVELOPMENT_DAYS, day_files, minute_reference
from literal import relative
from mpirecon.analysis.diagnostics import channels
from mpirecon.analysis.phantoms import Shape, balls
from mpirecon.cli.main import main
from mpirecon.forward.denoised import drift
from mpirecon.io.grid import Grid
from mpirecon.io.mdf.truth import stored_truth
from mpirecon.simulation.scanner import Scanner
from mpirecon.simulation.scans import write_calibration, write_measurement, write_reference
from running import lab_config, read, snakemake

pytestmark = pytest.mark.filterwarnings("ignore::mpirecon.notices.DataWarning")
SCANNER = Scanner(2.5e6, (102, 96, 99), 24, relaxation_us=1.5, drive_axes=2)
GRID, NOISE = Grid.of([16, 16, 1], [24, 24, 2]), 0.05
VIALS = [(-4, -3, 0, 2.7, 80), (4, 3, 0, 3.5, 20)]
RETUNED = {"delay_ns": 40, "gain_change": 0.04}
OTHER_TRACER = {"particle_change": -0.03, "relaxation_change_us": 0.4}


def missed(*values, reason):
    return pytest.param(*values, marks=pytest.mark.xfail(strict=True, reason=reason))


def scan(listed=VIALS, name="m.mdf", noise=NOISE, **changes):
    shape = Shape(partial(balls, listed), (17, 12, 1))
    write_measurement(
        Path(name), replace(SCANNER, **changes), GRID, noise, 0, "own", 20, 20, [shape]
    )
    return name


def volts(path):
    with h5py.File(path) as file:
        return (
            file["measurement/data"][()] * file["acquisition/receiver/dataConversionFactor"][:, :1]
        )


def rewrite(path, frames):
    labs.edit(path, {"measurement/data": frames, "acquisition/receiver/dataConversionFactor": None})
    return path


def error(image, path="m.mdf"):
    return relative(image.concentration, stored_truth(Path(path), GRID.shape))


def names_a_drift(image):
    (warning,) = image.warnings
    is_drift = warning.code in ("gains-corrected", "mismatch")
    return is_drift and "reference_scan" in warning


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    write_calibration(path := tmp_path_factory.mktemp("causes") / "c.mdf", SCANNER, GRID, NOISE, 0)
    return path


@pytest.fixture(scope="module")
def scanner(calibration):
    return mpirecon.Reconstructor(calibration)


@pytest.fixture(scope="module")
def good(scanner, tmp_path_factory):
    image = scanner(path := scan(name=tmp_path_factory.mktemp("good") / "m.mdf"))
    assert not image.warnings and image.facts.receiver is None
    return error(image, path), image.concentration.sum()


def test_a_retuned_receiver_is_found_and_corrected(scanner, good):
    image = scanner(scan(**RETUNED))
    (_, first, early), (_, second, late), *_ = image.facts.receiver
    assert first / second == pytest.approx(1.04 / 0.96, abs=0.005)
    assert (early, late) == pytest.approx((40, 40), abs=3)
    assert error(image) < 1.15 * good[0] and codes(image.warnings) == ["gains-corrected"]
    assert "reference_scan" in image.warnings[0]
    image.save("image.h5")
    assert mpirecon.load("image.h5").facts.receiver == image.facts.receiver


@pytest.mark.parametrize("index", [2, missed(5, reason="A weak coil's gain is 3 % off.")])
def test_a_retuned_receiver_is_still_corrected_when_all_else_has_drifted_too(index):
    case = replace(DEVELOPMENT_DAYS[index], kind="points")  # Those are quick to simulate.
    image = mpirecon.reconstruct(*day_files(case, "all", Path())[:2])
    (_, first, _), (_, second, _), *_ = image.facts.receiver
    # The drive's change of +2 and −1.2 % shows as the opposite change of the gains.
    assert first / second == pytest.approx(1.04 / 0.96 * 0.988 / 1.02, abs=0.015)


@pytest.mark.parametrize("change", [-0.3, 0.5])
def test_the_phase_tells_what_another_relaxation_takes_from_the_signal(
    scanner, good, change, monkeypatch
):
    image = scanner(scan(relaxation_change_us=change))
    monkeypatch.setattr(drift, "relaxation_terms", lambda hertz: np.zeros((1, len(hertz))))
    by_phase_alone = scanner("m.mdf")
    left, whole = (abs(each.concentration.sum() - good[1]) for each in (image, by_phase_alone))
    assert left < whole / 2 and error(image) < error(by_phase_alone) / 2
    assert names_a_drift(image)


@pytest.mark.parametrize("noise", [1, missed(3, reason="It passes in part for relaxation.")])
def test_a_delay_in_a_noisy_scan_is_found_and_not_taken_for_relaxation(scanner, noise):
    _, gains, delays = np.transpose(scanner(scan(noise=noise, delay_ns=40)).facts.receiver)
    assert gains.prod() == pytest.approx(1, abs=1e-3)
    assert delays[:2] == pytest.approx((40, 40), abs=10)


def test_the_noise_between_points_is_no_iron():
    calibration, path, _ = day_files(case := DEVELOPMENT_DAYS[38], "good", Path())
    image, true = mpirecon.reconstruct(calibration, path), stored_truth(path, case.grid.shape)
    beside = ~binary_dilation(true > 0, np.ones((1, 3, 3)))
    assert image.concentration[beside].sum() < 0.01 * true.sum()


def test_a_reference_scan_that_raises_the_noise_with_the_signal_is_no_mismatch():
    calibration, path, point = day_files(DEVELOPMENT_DAYS[33], "tracer", Path())
    image = mpirecon.reconstruct(calibration, path, reference_scan=point)
    assert codes(image.warnings) == ["noisy-reference"]  # It lasts 0.13 s.


@pytest.mark.xfail(strict=True, reason="They read 4 % high.")
def test_noisy_points_take_no_more_iron_for_being_blurred():
    calibration, path, _ = day_files(case := DEVELOPMENT_DAYS[33], "good", Path())
    image, true = mpirecon.reconstruct(calibration, path), stored_truth(path, case.grid.shape)
    assert image.concentration.sum() == pytest.approx(true.sum(), rel=0.02)


def test_the_noise_of_a_reference_scan_moves_the_iron_as_far_as_is_said():
    (case,) = (each for each in DEVELOPMENT_DAYS if each.name == "x7")
    calibration, path, point = day_files(case, "tracer", Path())
    scanner, today = mpirecon.Reconstructor(calibration), replace(case.scanner, **DAYS["tracer"])
    short = scanner(path, reference_scan=point)
    assert codes(short.warnings) == ["noisy-reference"]
    said = short.warnings[0].size / 200  # The size is two standard deviations, in per cent.
    assert not scanner(path, reference_scan=minute_reference(case, "tracer", Path())).warnings

    scanner, irons = mpirecon.Reconstructor(calibration, alpha=short.alpha), []
    for seed in range(12):  # A tenth of the frames, with a tenth of the variance.
        write_reference(
            point, today, case.grid, case.noise / 10**0.5, seed, np.array([3, -2, 0]), 20
        )
        irons.append(scanner(path, reference_scan=point).concentration.sum())
    assert 0.5 < np.std(np.log(irons), ddof=1) / said < 1.5


@pytest.mark.parametrize("index", [9, 33], ids=["one channel is weak", "noise hides the gains"])
def test_a_changed_drive_that_is_not_found_costs_little_iron_or_is_warned_of(index):
    calibration, path, _ = day_files(case := DEVELOPMENT_DAYS[index], "fields", Path())
    image, true = mpirecon.reconstruct(calibration, path), stored_truth(path, case.grid.shape)
    assert image.warnings or image.concentration.sum() == pytest.approx(true.sum(), rel=0.05)


@pytest.fixture(scope="module")
def coarse_points(tmp_path_factory):
    folder = tmp_path_factory.mktemp("points")
    return mpirecon.reconstruct(*day_files(DEVELOPMENT_DAYS[43], "good", folder)[:2])


def test_points_between_coarse_voxels_are_no_drift(coarse_points):
    assert not coarse_points.warnings


def test_a_faint_point_beside_a_strong_one_is_kept(coarse_points):
    assert coarse_points.concentration[4, 9:11, 4].sum() > 1


@pytest.mark.parametrize("day", ["good", missed("fields", reason="It keeps 46 %.")])
def test_a_faint_point_outlasts_the_jump_in_the_weights(day):
    (case,) = (each for each in DEVELOPMENT_DAYS if each.name == "u9")
    calibration, path, _ = day_files(case, day, Path())
    image, true = mpirecon.reconstruct(calibration, path), stored_truth(path, case.grid.shape)
    faint = np.s_[:, :3]  # A twelfth of the iron, three voxels from the next point.
    assert image.concentration[faint].sum() > 0.5 * true[faint].sum() > 0
    assert image.concentration.sum() == pytest.approx(true.sum(), rel=0.04)


@pytest.mark.parametrize("case", [REPORTING[11], DEVELOPMENT[19]], ids=["receiver", "relaxation"])
def test_the_errors_of_a_calibration_are_no_drift(case):
    image = mpirecon.reconstruct(*case.files(Path()))
    assert all(abs(gain - 1) < 0.01 and not delay for _, gain, delay in image.facts.receiver or [])
    assert set(codes(image.warnings)) <= {"noisy-calibration"}


@pytest.mark.parametrize("index", [7, 8], ids=["alone", "with bursts"])
def test_a_bolus_in_a_noisy_volume_is_no_burst_and_no_drift(index):
    calibration, path = boluses.DEVELOPMENT[index].files(Path())
    image = mpirecon.reconstruct(calibration, path)
    true = read(path, "_phantom/frames").mean(axis=0).sum()
    assert image.concentration.sum() == pytest.approx(true, rel=0.05) and not image.facts.receiver


def test_the_sharp_corners_of_a_coarse_grid_are_no_bad_positions():
    case = REPORTING[22]
    write_calibration(Path("c.mdf"), case.scanner, case.grid, case.noise, case.seed)
    assert not mpirecon.inspect("c.mdf").bad_positions


def test_a_channel_without_signal_does_not_shift_the_others_gains(scanner, good):
    frames = volts(scan(**RETUNED))
    frames[:20, :, 2] *= 0.8
    image = scanner(rewrite("m.mdf", frames))
    assert np.prod([gain for _, gain, _ in image.facts.receiver[:2]]) == pytest.approx(1, abs=1e-3)


def test_a_reference_scan_on_a_good_day_changes_nothing(calibration):
    write_reference(Path("point.mdf"), SCANNER, GRID, 20 * NOISE, 0, np.array([3.3, -5.1, 0]), 20)
    scanner = mpirecon.Reconstructor(calibration, alpha=1e-4)
    plain, referenced = scanner(scan()), scanner("m.mdf", reference_scan="point.mdf")
    np.testing.assert_array_equal(referenced.concentration, plain.concentration)


def test_a_reference_scan_between_coarse_voxels_changes_nothing_either():
    calibration, path, point = day_files(
        replace(DEVELOPMENT_DAYS[34], kind="points"), "good", Path()
    )
    assert mpirecon.reconstruct(calibration, path, reference_scan=point).facts.receiver is None


def _later_day(name, day):
    """The calibration, the scan, a minute's reference scan and the true iron."""
    (case,) = (each for each in DEVELOPMENT_DAYS if each.name == name)
    calibration, path, _ = day_files(case, day, Path())
    true = stored_truth(path, case.grid.shape).sum()
    return calibration, path, minute_reference(case, day, Path()), true


def test_a_retuned_receiver_costs_a_faint_bed_no_iron_beside_a_reference_scan():
    calibration, path, point, true = _later_day("c7", "receiver")
    image = mpirecon.reconstruct(calibration, path, reference_scan=point)
    assert image.facts.receiver and not image.warnings
    assert image.concentration.sum() == pytest.approx(true, rel=0.02)


def test_another_tracer_is_no_retuned_receiver_even_between_coarse_voxels():
    calibration, path, point, true = _later_day("x0", "tracer")
    image = mpirecon.reconstruct(calibration, path, reference_scan=point)
    assert image.concentration.sum() == pytest.approx(true, rel=0.04)


@pytest.mark.parametrize(
    ("name", "day", "referenced"),
    [("c11", "fields", True), ("u19", "receiver", False)],
    ids=["a faint bed", "noisy points at the border"],
)
def test_iron_that_a_drift_has_put_off_comes_with_a_warning(name, day, referenced):
    calibration, path, point, true = _later_day(name, day)
    image = mpirecon.reconstruct(calibration, path, reference_scan=point if referenced else None)
    assert image.warnings or image.concentration.sum() == pytest.approx(true, rel=0.05)


@pytest.mark.parametrize(
    ("index", "uncorrected"),
    [
        missed(4, 0.092, reason="The drift is corrected, but not named."),
        missed(28, 0.271, reason="A short reference leaves it 8 % high."),
    ],
)
def test_a_drifted_drive_leaves_little_background_bias(index, uncorrected):
    """`uncorrected` is the excess of iron with the fit of the drive and all reweighting off."""
    calibration, drifted, point = day_files(case := DEVELOPMENT_DAYS[index], "fields", Path())
    scanner, true = mpirecon.Reconstructor(calibration), stored_truth(drifted, case.grid.shape)
    beside = ~binary_dilation(true > 0, np.ones((1, 3, 3)))
    blind, settled = scanner(drifted), scanner(drifted, reference_scan=point)
    assert names_a_drift(blind)
    assert settled.concentration.sum() == pytest.approx(true.sum(), rel=0.04)
    assert settled.concentration[beside].sum() < 0.01 * true.sum()
    assert blind.concentration.sum() == pytest.approx(true.sum(), rel=0.5 * uncorrected)


def test_another_tracer_is_named_and_a_reference_scan_settles_it(calibration, scanner, good):
    blind = scanner(scan(**OTHER_TRACER))
    assert names_a_drift(blind) and error(blind) > 1.5 * good[0]
    today = replace(SCANNER, **OTHER_TRACER)
    write_reference(Path("point.mdf"), today, GRID, NOISE, 0, np.array([3.3, -5.1, 0]), 20)
    image = scanner("m.mdf", reference_scan="point.mdf")
    assert error(image) < 0.7 * error(blind) and not image.warnings
    assert image.concentration.sum() == pytest.approx(good[1], rel=0.04)

    band = list(image.settings["band_hz"])
    entry = {"name": "m", "file": "m.mdf", "reference_scan": "point.mdf"}
    config = {
        "calibration": str(calibration),
        "measurements": [entry],
        "methods": "tv",
        "band_hz": band,
    }
    result = "results/study/m/reconstructions/whitened/tv.h5"
    snakemake(config | {"alpha": {"start": image.alpha, "count": 1}}, result)
    assert (
        main(
            [
                "reconstruct",
                str(calibration),
                "m.mdf",
                "-o",
                "o.mdf",
                "--reference-scan",
                "point.mdf",
            ]
        )
        == 0
    )
    for other in (mpirecon.load(result)[0], mpirecon.load("o.mdf")):
        assert relative(other.concentration, image.concentration) < 1e-3


@pytest.mark.parametrize(
    ("listed", "said"),
    [
        (VIALS, "does not look like the calibration sample"),
        ([(2, 1, 0, 0.8, 900)], "times the signal"),
    ],
)
def test_a_reference_scan_of_something_else_is_refused(scanner, listed, said):
    with pytest.raises(mpirecon.InputError, match=f"other.mdf: .*{said}"):
        scanner(scan(), reference_scan=scan(listed, "other.mdf"))


def test_the_papers_methods_take_no_reference_scan(calibration):
    with pytest.raises(mpirecon.InputError, match="reference_scan: corrects tv"):
        mpirecon.reconstruct(calibration, scan(), method="std", reference_scan="m.mdf")


@pytest.mark.parametrize("level", [0, 1])
def test_a_dead_channel_is_left_out_by_tv_and_named_by_the_others(
    calibration, scanner, good, level
):
    frames = volts(scan())
    frames[:20, :, 1], frames[20:, :, 1] = level * frames[:19:-1, :, 1], level * frames[20:, :, 1]
    image = scanner(rewrite("m.mdf", frames))
    assert codes(image.warnings) == ["dead-channel"] and "m.mdf: channel 2" in image.warnings[0]
    assert image.concentration.sum() == pytest.approx(good[1], rel=0.03)
    settings = {"method": "std", "alpha": 1e-3, "weighting": "plain"}
    kept = mpirecon.reconstruct(calibration, "m.mdf", **settings)
    assert "channel 2" in the("dead-channel", kept.warnings)


def test_a_symmetric_object_is_no_dead_channel_and_costs_no_fit_of_all_rows(
    calibration, monkeypatch
):
    rows, fits = [], channels.best_fits
    monkeypatch.setattr(
        channels, "best_fits", lambda A, y, **e: rows.append(y.shape[1]) or fits(A, y, **e)
    )
    frames = volts(scan())
    frames[:, :, 1] = 0
    dead, symmetric = rewrite("m.mdf", frames), scan([(0, 0, 0, 3, 80)], "centre.mdf")
    scanner = mpirecon.Reconstructor(calibration, method="std", alpha=1e-3, weighting="plain")
    assert not scanner(symmetric).warnings
    assert "channel 2" in the("dead-channel", scanner(dead).warnings)
    assert 0 < max(rows) < scanner(dead).facts.equations / 1.5


def test_much_tracer_outside_the_grid_is_named(scanner):
    assert codes(scanner(scan([*VIALS, (14, 2, 0, 2.5, 400)])).warnings) == ["outside-grid"]


@pytest.mark.parametrize(("x_mm", "mmol"), [(14, 20), (14, 60), (15, 30)])
def test_a_little_tracer_outside_the_grid_changes_nothing(scanner, good, x_mm, mmol):
    image = scanner(scan([*VIALS, (x_mm, 2, 0, 1.8, mmol)]))
    assert not image.warnings and image.concentration.sum() == pytest.approx(good[1], rel=0.05)


@pytest.mark.parametrize("noise", [NOISE, 1])
def test_tracer_far_outside_is_no_flipped_cable_and_no_faint_scan(calibration, scanner, noise):
    shape = Shape(partial(balls, [(19, 0, 0, 4, 100)]), (24, 12, 1))
    write_measurement(Path("m.mdf"), SCANNER, GRID, noise, 0, "own", 20, 20, [shape])
    assert codes(scanner("m.mdf").warnings) == ["outside-grid"]
    (warning,) = mpirecon.reconstruct(calibration, "m.mdf", method="std", alpha=1e-3).warnings
    assert warning.code == "misfit" and "outside the grid" in warning


@pytest.mark.parametrize(("signs", "said"), [(-1, "opposite"), ([[1], [-1], [1]], "2 negated")])
def test_a_flipped_cable_is_no_tracer_outside_the_grid(scanner, signs, said):
    frames = volts(scan())
    background = frames[20:].mean(axis=0)
    image = scanner(rewrite("m.mdf", background + signs * (frames - background)))
    assert codes(image.warnings) == ["misfit"] and said in image.warnings[0]


def test_a_noisy_calibration_is_named_and_not_the_scan():
    write_calibration(Path("c.mdf"), replace(SCANNER, calibration_averages=1), GRID, 5, 0)
    assert codes(mpirecon.reconstruct("c.mdf", scan()).warnings) == ["noisy-calibration"]


@pytest.mark.parametrize(
    ("gains", "code", "said"),
    [([1, -1, 1], "misfit", "channel 2 negated"), ([1, 0, 1], "dead-channel", "channel 2")],
)
def test_a_fault_of_a_line_scanners_coil_is_named_once_for_all_angles(gains, code, said):
    line = Scanner(2.5e6, (100, 96, 99), 25, drive_axes=2, gradient_t_per_m=1, line_angles=4)
    setup = line, Grid.of((9, 9, 1), (22, 22, 1)), 0.1, 0
    write_calibration(Path("c.mdf"), *setup)
    write_measurement(Path("m.mdf"), *setup, "spots", 10, 10)
    frames = volts("m.mdf")
    background = frames[10:].mean(axis=0)
    rewrite("m.mdf", background + np.array(gains)[:, None] * (frames - background))
    (warning,) = mpirecon.reconstruct("c.mdf", "m.mdf").warnings
    assert warning.code == code and said in warning


@pytest.mark.parametrize("method", [{}, {"method": "std", "alpha": 1e-3}], ids=str)
def test_tracer_in_the_empty_frames_is_named(calibration, method):
    frames, drop = volts(scan()), volts(scan([(-7, 7, 0, 2.4, 20)], "drop.mdf"))
    frames[20:] = drop[:20]
    found = mpirecon.reconstruct(calibration, rewrite("m.mdf", frames), **method).warnings
    assert found[0].code == "tracer-in-background"


@pytest.mark.parametrize("ratio", [300, 1000])
def test_beside_a_hot_sample_the_level_that_cannot_be_trusted_is_stated(scanner, ratio):
    (text,) = scanner(
        scan([(5, 4, 0, 2.1, 10), (-5, -3, 0, 2.1, 10 * ratio)], noise=NOISE / 10)
    ).warnings
    assert text.code == "dynamic-range" and text.size >= 10


@pytest.mark.parametrize("method", [{}, {"method": "std"}, {"method": "rsvd1"}], ids=str)
def test_an_empty_scanner_has_no_signal(calibration, method):
    found = mpirecon.reconstruct(calibration, scan([(0, 0, 0, 2, 1e-9)]), **method).warnings
    assert codes(found) == ["no-signal"]


@pytest.mark.parametrize("changes", [{"noise": 300}, OTHER_TRACER], ids=str)
def test_the_same_settings_give_the_same_warning(calibration, scanner, changes):
    image = scanner(scan(**changes))
    assert (
        mpirecon.reconstruct(calibration, "m.mdf", **image.settings).warnings
        == image.warnings
        != ()
    )


def test_advice_on_alpha_is_that_which_lowers_the_residual(lab):
    lab.frames[:, 1] += np.random.default_rng(0).normal(size=32) * 400  # No image explains this.
    lab_config(lab)
    with warnings.catch_warnings(action="ignore"):
        run = mpirecon.Reconstructor("c.mdf", method="std", weighting="plain", omega=1.9)._run(
            "m.mdf", {}
        )
    path = run.inversion.path(100 * 0.25 ** np.arange(12))
    said = [" ".join(path.at(i).diagnostics) for i in range(12)]
    assert codes(path.at(0).diagnostics) == codes(path.at(11).diagnostics) == ["underfit"]
    assert "Lower alpha" in said[0] and "raise alpha" in said[-1]
    for text, residual in zip(said, path.residual, strict=True):
        better = (
            path.alpha[path.residual.argmin()] - path.alpha[list(path.residual).index(residual)]
        )
        assert ("Lower alpha" in text) <= (better < 0) and ("raise alpha" in text) <= (better > 0)
