"""The set-up of `tv`, and how it reads a scan."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lab as labs
import measured
import mpirecon
from codes import codes, the
from literal import relative
from models import matrix_in, wide_matrix
from mpirecon.acquisition.rows import Rows, band_bins
from mpirecon.forward.denoised import reading
from mpirecon.forward.denoised.model import Model, build_model
from mpirecon.forward.denoised.observation import observe
from mpirecon.forward.measured.system import fill
from mpirecon.io.arrays.bare import from_array
from mpirecon.io.grid import Grid
from mpirecon.io.inputs import open_scan
from mpirecon.io.scan import Source
from mpirecon.noise.bursts import mend_bursts
from mpirecon.simulation.scanner import Scanner
from mpirecon.simulation.scans import write_calibration, write_measurement

SCANNER = Scanner(2.5e6, (102, 96, 99), 24, drive_axes=2, sample_share=0.5)
GRID = Grid.of([21, 21, 1], [26, 26, 8])


def opened(path):
    return open_scan(Source(Path(path)))


def model_of(scan, band=(80e3, 625e3), weighting="whitened", background="interpolated", **more):
    rows = Rows.of([0, 1][: scan.channels], band_bins(scan, [], band), scan.is_complex)
    return build_model([scan], rows, weighting, background, [None], **more)


def matrix_of(scan, rows, background="interpolated"):
    fill(matrix := np.empty((len(rows), scan.grid.voxels)), scan, rows, background, None)
    return matrix


@pytest.fixture(scope="module")
def calibrations(tmp_path_factory):
    """A noisy calibration, its model, and the same without noise."""
    folder = tmp_path_factory.mktemp("model")
    for name, level in (("noisy", 1), ("clean", 1e-6)):
        write_calibration(folder / name, SCANNER, GRID, level, 0)
    return opened(folder / "noisy"), model_of(opened(folder / "noisy")), opened(folder / "clean")


def test_denoising_brings_the_matrix_nearer_to_the_truth(calibrations):
    noisy, model, clean = calibrations
    truth, denoised = matrix_of(clean, model.rows), matrix_in(model)
    assert relative(denoised, truth) < 0.5 * relative(matrix_of(noisy, model.rows), truth)
    assert (model.splits, model.sample) == ((1, 2, 2), pytest.approx((0.5, 0.5, 0.5)))

    raw = matrix_of(noisy, model.rows)
    bare = model_of(from_array(Source(Path("S"), grid=GRID), raw), background="none")
    found = matrix_in(bare) / bare.rows.weight[:, None]
    assert relative(found, truth[bare.rows.bin]) < 0.7 * relative(raw, truth)


@pytest.mark.parametrize("rank", [60, 1500])
def test_the_factors_are_exact_on_their_directions_and_survive_a_file(
    calibrations, monkeypatch, rank
):
    monkeypatch.setattr("mpirecon.forward.denoised.model.RANK", rank)
    model_of(calibrations[0]).save(Path("model.h5"))
    model = Model.load(Path("model.h5"))
    A, ut = (
        wide_matrix(model).reshape(len(model.rows), -1),
        model.factors.ut @ np.eye(len(model.rows)),
    )
    assert relative(ut @ ut.T, np.eye(len(ut))) < 1e-3
    assert relative(ut @ A, model.s[:, None] * model.vt) < 3e-5  # In single precision.
    assert model.s[0] == pytest.approx(np.linalg.norm(A, 2), rel=0.1)


def test_a_matrix_over_the_budget_loses_its_weakest_rows(calibrations, monkeypatch):
    def entries(model):
        return int(model.margin.padded(np.ones(GRID.shape)).ravel()[model.basis.columns].sum())

    noisy, whole, _ = calibrations
    monkeypatch.setattr(reading, "MOST_ENTRIES", budget := entries(whole) // 2)
    model = model_of(noisy)
    assert entries(model) <= budget and len(model.rows) < len(whole.rows) / 2
    assert relative(model.s[:20], whole.s[:20]) < 0.1


def test_weak_functions_are_sought_only_where_loud_ones_are_few(calibrations, monkeypatch):
    noisy, thorough, _ = calibrations
    monkeypatch.setattr(reading, "PLENTY", 0)
    loud = model_of(noisy).rows
    assert len(thorough.rows) / 2 < len(loud) < len(thorough.rows)
    assert set(loud.bin) <= set(thorough.rows.bin)


def test_the_three_weightings_and_a_given_variance(lab):
    def loudness(model):
        return np.mean(model.rows.weight[model.rows.channel == 0]) / model.rows.weight[-20:].mean()

    scan = opened(labs.write_calibration("c.mdf", lab))
    assert 2.5 < loudness(model_of(scan, labs.BAND)) < 6  # The second coil has 4 times the noise.
    assert np.ptp(model_of(scan, labs.BAND, "plain").rows.weight) == 0
    matrix = matrix_in(model_of(scan, labs.BAND, "row_norm"))
    norms = np.linalg.norm(matrix.reshape(-1, 48), axis=1)
    assert np.ptp(norms) < 0.02 * norms.mean()
    scan = opened(labs.write_calibration("d.mdf", lab, empties="none", permuted=False))
    variance = np.outer([1, 9], np.full(17, 1 + 1j))
    model = model_of(scan, labs.BAND, background="none", variance=variance)
    assert loudness(model) == pytest.approx(3)
    with pytest.raises(mpirecon.InputError, match="weighting"):
        model_of(scan, labs.BAND, "loud")
    with pytest.raises(mpirecon.InputError, match="no signal"):
        model_of(from_array(Source(Path("S"), grid=GRID), np.zeros((5, GRID.voxels))))


def test_every_source_of_the_background(lab):
    model = model_of(opened(labs.write_calibration("c.mdf", lab)), labs.BAND)

    def seen(empty=None, frames=None, **form):
        scan = opened(labs.write_measurement("m.mdf", lab, **form))
        # The calibration's background is there to stand in, and not to improve on the scan's.
        used = replace(model, empty_mean=0 * model.empty_mean) if empty or not form else model
        return observe(used, scan, empty, None, None, frames)

    def expected(frames, blanks):
        return model.rows.weight * model.rows.pick(np.fft.rfft(frames.mean(0) - blanks.mean(0)))

    y, blanks = expected(lab.frames, lab.blanks), opened(labs.write_blanks("e.mdf", lab))
    for each in (seen(), seen(blanks, empties="none"), seen(corrected=True)):
        assert relative(each.y, y) < 1e-3
        one_frame = np.linalg.norm(expected(lab.blanks[:1], lab.blanks[1:2])) / np.sqrt(2)
        assert np.sqrt(each.variance.sum()) == pytest.approx(
            one_frame * np.sqrt(1 / 5 + 1 / 6), rel=0.3
        )
    assert relative(seen(frames=np.array([2])).y, expected(lab.frames[2:3], lab.blanks)) < 1e-3
    assert not seen().diagnostics
    assert relative(seen(empties="none").y, expected(lab.frames, lab.empties)) < 1e-3
    assert codes(seen(empties="none").diagnostics) == ["no-background"]
    assert seen(frames=np.array([0]), empties="none").variance is None


def test_one_frame_shows_its_noise_by_its_periods_and_a_dead_channel_is_named(lab):
    model = model_of(opened(labs.write_calibration("c.mdf", lab)), labs.BAND)
    path = labs.write_measurement("m.mdf", lab, empties="none", corrected=True)
    by_frames = observe(model, opened(path), None, None, None)
    changes = {"measurement/data": lambda data: data.swapaxes(0, 1)}
    changes |= {"measurement/isBackgroundFrame": [0], "acquisition/numPeriodsPerFrame": 5}
    labs.edit(path, changes)
    by_periods = observe(model, opened(path), None, None, None)
    assert relative(by_periods.y, by_frames.y) < 1e-6
    assert by_periods.variance == pytest.approx(by_frames.variance)

    lab.frames[:, 1] = lab.scans[:, 0] = lab.empties[:, 0] = 0
    seen = observe(model, opened(labs.write_measurement("n.mdf", lab)), None, None, None)
    other = model_of(opened(labs.write_calibration("d.mdf", lab)), labs.BAND)
    assert "n.mdf: channel 2" in the("dead-channel", seen.diagnostics)
    assert "d.mdf: channel 1" in the("dead-channel", other.diagnostics)


def test_bursts_are_weighted_down_and_a_bolus_is_not(calibrations):
    model = calibrations[1]

    def seen(phantom, level, bursts):
        scanner = replace(SCANNER, bursts=bursts)
        write_measurement(Path("m.mdf"), scanner, GRID, level, 0, phantom, 48, 48)
        scan = opened("m.mdf")
        plain = [
            scan.mean_spectra([np.arange(48), 48 + np.arange(48)], c, scan.bins) for c in (0, 1)
        ]
        mean = model.rows.weight * model.rows.pick(np.array(plain) @ [1, -1])
        return observe(model, scan, None, None, None).y, mean

    truth, (robust, mean) = seen("points", 1e-3, 0)[1], seen("points", 1, 0.1)
    assert relative(robust, truth) < 0.6 * relative(mean, truth)
    assert relative(*seen("bolus", 1e-3, 0)) < 1e-3


def test_bursts_in_a_calibration_are_mended_and_a_sound_one_is_left(calibrations):
    sound = calibrations[0]
    write_calibration(Path("hit.mdf"), replace(SCANNER, bursts=0.1), GRID, 1, 0)

    def raw_and_mended(scan):
        raw = scan.spectra(slice(0, scan.frames), 0, band_bins(scan, [], (80e3, 625e3)))
        mend_bursts(scan, mended := raw.copy())
        return raw, mended

    (quiet, kept), (hit, mended) = raw_and_mended(sound), raw_and_mended(opened("hit.mdf"))
    assert np.mean(kept != quiet) < 0.005
    for frames in (sound.voxel_frames, sound.background_frames):
        before, after = (np.linalg.norm((each - quiet)[:, frames]) for each in (hit, mended))
        assert after < 0.6 * before


@pytest.mark.parametrize("seed", range(3))
def test_the_small_lab_comes_out_within_a_few_per_cent(seed):
    lab = labs.Lab(seed=seed)
    files = labs.write_calibration("c.mdf", lab), labs.write_measurement("m.mdf", lab)
    image = mpirecon.reconstruct(*files, band_hz=labs.BAND)
    assert relative(image.concentration.ravel(), labs.MMOL * lab.truth) < 0.05


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_measured_sets_hands_free(shared):
    images, correlations = measured.receive_array(shared / "receive-array")
    assert np.sum(correlations >= 0.85) >= 4 and measured.valley(images[4]) < 0.25
    lines, _ = measured.head_scanner(shared / "head-scanner")
    assert (lines.argmax(axis=2) == np.arange(9)).all()
