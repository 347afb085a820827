"""The solver of `tv`: what it promises of its images."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pytest

from literal import nnls, relative
from mpirecon import InputError
from mpirecon.acquisition.layout import Crop, Share
from mpirecon.acquisition.rows import Rows
from mpirecon.acquisition.windows import Windows
from mpirecon.analysis.phantoms import Shape
from mpirecon.choice.cross_validation import cross_validated, nearest_place
from mpirecon.forward.denoised.model import build_model
from mpirecon.forward.denoised.observation import Observation
from mpirecon.forward.denoised.posing import block_of
from mpirecon.forward.margin import NO_MARGIN, WideWindows
from mpirecon.forward.problem import Problem
from mpirecon.forward.projection import projected
from mpirecon.io.arrays.bare import from_array
from mpirecon.io.grid import Grid
from mpirecon.io.images.space import Space
from mpirecon.io.scan import Source
from mpirecon.simulation.scanner import Scanner
from mpirecon.simulation.scans import signal_of
from mpirecon.solvers.tv.cells import Cells
from mpirecon.solvers.tv.solver import TotalVariation

ALPHAS = 100 * 0.5 ** np.arange(50)
SCANNER, GRID = Scanner(2.5e6, (102, 96, 99), 24, drive_axes=2), Grid.of([13, 13, 1], [26, 26, 1])
DISC = Shape(lambda x, y, z: 50.0 * ((x - 2) ** 2 + y**2 < 30) + 0 * z, (10, 10, 0.5))


def model_of(matrices, size):
    scans = [from_array(Source(Path("S"), grid=Grid.of(size)), each) for each in matrices]
    rows = Rows.of([0], scans[0].bins, False)
    return build_model(scans, rows, "whitened", "none", [None] * len(scans))


def seen(model, y):
    return Observation(model.rows.weight * y[model.rows.bin])


class Posed(TotalVariation):
    def __init__(self, model, *parts, weighting="whitened"):
        """Each part is windows, and the data of their patches."""
        margin, blocks = model.margin, []
        for windows, ys in parts:
            share = Share(0, [], WideWindows.of(windows, margin, margin))
            blocks.append(block_of(model, share, [seen(model, y) for y in ys]))
        grid = Grid.of(parts[0][0].joint[::-1])
        space = Space(grid, per_unit=(1.0,) * len(model.strengths))
        crop = Crop.of(grid, None)
        super().__init__(Problem(blocks, 1.0, space, crop, weighting, None, "y", margin=margin))

    def solve(self, y, alphas):
        """Without the margin."""
        found = super().solve(y, alphas)
        images, fine = self.problem.cropped(found.images), self.problem.margin.inside(found.fine)
        return dataclasses.replace(found, images=images, fine=fine)

    @property
    def data(self):
        return projected(self.problem, self.problem.y[None])

    def path(self, alphas):
        return self.solve(self.problem.y[None], alphas)

    def automatic(self, alphas):
        place = nearest_place(alphas, cross_validated(self.problem, self.continuation()).alpha)
        return place, self.path(alphas[[place]])


def posed(model, *ys, windows=None):
    return Posed(model, (windows or Windows.whole(model.shape), ys))


def in_band(spectra):
    """The real rows of two coils, from the fourth harmonic on."""
    return spectra[..., :2, 53:300].reshape(*spectra.shape[:-2], -1).view(float)


def matrix_of(scanner):
    nodes = np.array(list(itertools.product((-1, 1), repeat=3))) * GRID.spacing / np.sqrt(12)
    return in_band(scanner.spectra(GRID.points()[:, None] + nodes, np.full(8, 50.0))).T


def noisy(y, share, seed=0):
    return y + share * np.sqrt(np.mean(y**2)) * np.random.default_rng(seed).standard_normal(y.shape)


def best_tikhonov(A, y, truth):
    """The least relative error of the nonnegative minimiser."""
    q, r = np.linalg.qr(A / (norm := np.linalg.norm(A, 2)))
    return min(relative(nnls(r, y @ q / norm, alpha), truth) for alpha in ALPHAS[10:27:2])


@pytest.fixture(scope="module")
def slab():
    A = matrix_of(SCANNER)
    y = noisy(in_band(signal_of(SCANNER, DISC, GRID)), 0.02)
    return A, model_of([A], GRID.size), y, DISC.on(GRID).ravel() / 100


def test_an_image_depends_on_its_data_and_its_alpha_alone(slab):
    _, model, y, _ = slab
    problem = posed(model, y)
    path, (index, chosen) = problem.path(ALPHAS), problem.automatic(ALPHAS)
    assert 8 < index < 30 and relative(chosen.images[0], path.images[index]) < 1e-3
    assert path.images[0].max() < 0.05 * path.images[index].max()
    assert path.residuals[0] > 10 * path.residuals[index]
    for place in (10, 20, 30, 49):
        assert relative(problem.path(ALPHAS[[place]]).images[0], path.images[place]) < 1e-3

    frames = [noisy(y, 0.1, seed) * scale for seed, scale in enumerate([1, 1e-20, 1e20] * 3)]
    stack = np.array([[seen(model, each).y] for each in [*frames, 0 * y]])
    data = problem.problem.data_of([stack])
    series = problem.solve(data, np.full(len(stack), ALPHAS[14])).images
    for frame, image in zip(stack[:3], series, strict=False):
        alone = problem.solve(problem.problem.data_of([frame[None]]), ALPHAS[[14]])
        assert relative(image, alone.images[0]) < 1e-3
    assert relative(series[1] * 1e20, series[0]) < 0.3 and not series[-1].any()


def test_hands_free_beats_the_best_tikhonov_image_and_keeps_the_iron(slab):
    A, model, y, truth = slab
    _, found = posed(model, y).automatic(ALPHAS)
    assert relative(found.images[0], truth) < 0.6 * best_tikhonov(A, y, truth)
    assert found.images.sum() == pytest.approx(truth.sum(), rel=0.03)
    assert found.fine.shape == (1, 1, 1, 26, 26)
    assert (
        relative(found.fine.reshape(13, 2, 13, 2).mean(axis=(1, 3)).ravel(), found.images[0]) < 1e-6
    )


def test_a_few_wild_rows_do_little_harm(slab):
    A, model, y, truth = slab
    wild = y + np.abs(y).max() * (np.arange(len(y)) % 97 == 5) / 4
    tame, found = (posed(model, each).automatic(ALPHAS)[1].images[0] for each in (y, wild))
    assert relative(found, tame) < 0.05
    assert relative(found, truth) < 0.5 * best_tikhonov(A, wild, truth)


@pytest.mark.parametrize(
    ("rows", "noise", "level"), [(200, 0.01, 0), (48, 0.01, 0), (24, 0, 0), (60, 0, 2)]
)
def test_a_rough_matrix_keeps_its_voxels_and_gives_the_truth(rows, noise, level):
    rng = np.random.default_rng(rows)
    A = level + rng.standard_normal((rows, 24))
    model = model_of([A], (4, 3, 2))
    for truth in (rng.random(24) * (rng.random(24) < 0.6), np.eye(24)[7]):
        _, found = posed(model, noisy(A @ truth, noise)).automatic(ALPHAS)
        assert found.fine.shape == (1, 1, 2, 3, 4)
        assert relative(found.images[0], truth) < 0.03


def test_a_square_matrix_is_solved_and_a_wide_one_stays_bounded():
    rng = np.random.default_rng(0)
    for _ in range(3):
        A, truth = rng.standard_normal((24, 24)), rng.random(24)
        found = posed(model_of([A], (4, 3, 2)), A @ truth).automatic(ALPHAS)[1]
        assert relative(found.images[0], truth) < 0.01
        A, truth = rng.standard_normal((20, 64)), rng.random(64) * (rng.permutation(64) < 4)
        found = posed(model_of([A], (8, 8, 1)), A @ truth).path(ALPHAS[[20, 35, 49]])
        assert np.linalg.norm(found.images, axis=1).max() < 3 * np.linalg.norm(truth)


def test_no_data_give_no_image_and_bad_input_is_refused(slab):
    _, model, y, _ = slab
    assert not posed(model, 0 * y).automatic(ALPHAS)[1].images.any()
    with pytest.raises(InputError, match="NaN"):
        posed(model, y * np.nan).path(ALPHAS[:1])


def test_rounding_flips_no_direction_under_the_probes_that_choose_alpha(slab):
    A, model, y, _ = slab
    for seed in range(3):
        rounded = A * (1 + 1e-7 * np.random.default_rng(seed).standard_normal(A.shape))
        ours, theirs = (posed(each, y).data.b for each in (model, model_of([rounded], GRID.size)))
        assert relative(theirs, ours) < 1e-3


def test_overlapping_tracers_beat_joint_tikhonov_in_any_unit(slab):
    other = dataclasses.replace(SCANNER, particle_nm=20, relaxation_us=2)
    box = Shape(lambda x, y, z: 70.0 * ((abs(x + 2) < 4) & (abs(y - 1) < 6)) + 0 * z, (7, 8, 0.5))
    matrices = [slab[0], matrix_of(other)]
    y = noisy(in_band(signal_of(SCANNER, DISC, GRID) + signal_of(other, box, GRID)), 0.01)
    truth = np.concatenate([slab[3], box.on(GRID).ravel() / 100])
    (found,) = posed(model_of(matrices, GRID.size), y).automatic(ALPHAS)[1].images
    assert relative(found, truth) < best_tikhonov(np.hstack(matrices), y, truth)
    diluted = model_of([matrices[0], matrices[1] / 1000], GRID.size)
    (again,) = posed(diluted, y).automatic(ALPHAS)[1].images
    assert relative(again / np.repeat([1, 1000], GRID.voxels), found) < 0.01


@pytest.mark.parametrize("step", [8, 8.4])
def test_an_object_across_four_patches_has_no_seams(slab, step):
    A, model, _, _ = slab
    origins = np.array([(0, y, x) for y in (0, step) for x in (0, step)], float)
    windows, joint = Windows((1, 21, 21), GRID.shape, origins), Grid.of([21, 21, 1], [42, 42, 1])
    oval = Shape(lambda x, y, z: 50.0 * ((x / 13) ** 2 + (y / 9) ** 2 < 1) + 0 * z, (14, 10, 0.5))
    centres = (origins[:, ::-1] - [4, 4, 0]) * GRID.spacing
    ys = noisy(np.array([in_band(signal_of(SCANNER, oval, GRID, each)) for each in centres]), 0.02)
    truth = oval.on(joint).ravel() / 100
    (found,) = posed(model, *ys, windows=windows).automatic(ALPHAS)[1].images
    seen_by = windows.gather(np.eye(joint.voxels).reshape(-1, 1, 21, 21)).reshape(
        4, joint.voxels, -1
    )
    stacked = np.vstack([A @ each.T for each in seen_by])
    assert relative(found, truth) < 0.7 * best_tikhonov(stacked, ys.ravel(), truth)
    assert found[truth > 0.499].std() < 0.05

    # Under `whitened`, each half would have a covariance of its own.
    halves = [
        (Windows(windows.joint, windows.window, origins[at]), ys[at]) for at in ([0, 1], [2, 3])
    ]
    whole, parted = (
        Posed(model, *parts, weighting="plain").path(ALPHAS[[10]]).images
        for parts in ([(windows, ys)], halves)
    )
    assert relative(parted, whole) < 1e-3


@pytest.mark.parametrize("sample", [0.3, 1, 2])
def test_cells_get_the_signal_of_their_own_place_whatever_the_sample(sample):
    line, turn = Cells((1, 1, 20), (1, 1, 2), (1, 1, sample), NO_MARGIN), 0.12
    scans = np.cos(2 * np.pi * turn * np.arange(20) + 1) * np.sinc(turn * sample)
    cells = np.cos(2 * np.pi * turn * (np.arange(40) / 2 - 0.25) + 1)
    found = line.unpadded(line.spread(2 * scans[None, None])).ravel()
    assert relative(found[6:-6], cells[6:-6]) < 0.02 * max(1, sample)
    assert np.linalg.norm(line.blends[2], 2) < 1.2
