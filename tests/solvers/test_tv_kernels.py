"""The compiled loops of `tv` against NumPy in float64. They check no bounds, so shapes vary."""

import itertools
import sys

import numpy as np
import pytest
from scipy import ndimage

from literal import relative
from mpirecon.acquisition.windows import Windows
from mpirecon.solvers.tv import blending, primal_dual
from mpirecon.solvers.tv import operator as operators
from mpirecon.solvers.tv.boxes import over_boxes
from mpirecon.solvers.tv.cells import FIELDS, Cells
from mpirecon.solvers.tv.operands import Blend
from mpirecon.solvers.tv.operator import Block, Operator
from mpirecon.solvers.tv.proximal import primal_step
from running import ENVIRONMENT, call

SHAPES = [(1, 1, 1), (1, 1, 2), (5, 1, 1), (1, 700, 1), (2, 1, 3), (1, 30, 41), (4, 19, 17)]


def differences(x, axes):
    """The slopes and the bends, with a joint norm of at most 1."""
    count = len(axes) or 1

    def up(values, axis):
        return np.roll(values, -1, axis) - values

    def down(values, axis):
        return values - np.roll(values, 1, axis)

    bends = [down(up(x, a), a) for a in axes]
    bends += [np.sqrt(2) * down(up(x, a), b) for a, b in itertools.combinations(axes, 2)]
    slopes = np.reshape([up(x, a) for a in axes], (-1, *x.shape)) / np.sqrt(8 * count)
    return slopes, np.reshape(bends, (-1, *x.shape)) / np.sqrt(32 * count**2)


def pull_of(fields, axes):
    """Minus the adjoint of `differences`, which are convolutions."""
    pulse = np.zeros(fields[0].shape[1:])
    pulse[0, 0, 0] = 1
    taps, values = (
        np.fft.fftn(np.concatenate(each), axes=(1, 2, 3))
        for each in (differences(pulse, axes), fields)
    )
    return -np.fft.ifftn((taps.conj() * values).sum(axis=0)).real


def fenced(values):
    """A copy between NaNs, which a stray read would spread and a stray write would replace."""
    fence = np.full(values.size + 8192, np.nan, np.float32)
    fence[4096:-4096] = values.ravel()
    return fence[4096:-4096]


@pytest.mark.parametrize("filled", [1, 0.01])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_primal_step_is_two_projected_dual_steps(shape, filled):
    cells = Cells(shape, tuple(1 + (size > 1) for size in shape), (1, 1, 1))
    by, inside = cells.stencils(0.05), cells.ceiling.reshape(cells.padded) > 0
    rng, axes = np.random.default_rng(0), [axis for axis in range(3) if shape[axis] > 1]
    radii, paid = (0.1 * by.radii).astype(np.float32), 0.1 * rng.random(cells.padded)
    state, fields = np.zeros(cells.padded), differences(np.zeros(cells.padded), axes)
    ours = [fenced(each) for each in (paid, state, state, state, np.zeros(FIELDS * state.size))]
    for _ in range(3):
        push = 3 + 3 * rng.standard_normal(cells.padded)
        lit = rng.random(cells.padded) < filled
        lit.flat[inside.argmax()] = True
        push = inside * np.where(lit, np.abs(push) if filled < 1 else push, -9)
        mirrored, given = fenced(push), state + push - paid
        arrays = mirrored, *ours[:4], ours[4].reshape(FIELDS, -1), cells.ceiling
        primal_step(*arrays, by.strides, by.scales, radii, 1.7)
        for _ in range(2):
            image = inside * np.maximum(given + pull_of(fields, axes), 0)
            fields = [a + b for a, b in zip(fields, differences(image, axes), strict=True)]
            for each, radius in zip(fields, radii, strict=True):
                each /= np.maximum(np.linalg.norm(each, axis=0) / radius, 1)
        image = inside * np.maximum(given + pull_of(fields, axes), 0)
        expected = image, 2 * image - state, (state := state + 1.7 * (image - state))
        for found, wanted in zip((ours[2], mirrored, ours[1]), expected, strict=True):
            assert relative(found, wanted.ravel()) < 1e-5
    assert all(np.isnan(each.base).sum() == 8192 for each in (mirrored, *ours))


@pytest.mark.parametrize("shape", [*SHAPES, (3, 5, 8)])
def test_the_compiled_blends_are_those_of_the_cells(shape):
    cells, rng = (
        Cells(shape, tuple(1 + (n > 1) for n in shape), (1, 1, 1)),
        np.random.default_rng(0),
    )
    blends, room = tuple(map(Blend.of, cells.blends)), fenced(np.zeros((2, *cells.padded)))
    for name, size in (("amounts", cells.padded), ("spread", shape)):
        ours, plain = getattr(blending, name), getattr(cells, name)
        wanted = plain(given := rng.standard_normal(size))
        ours(blends, fenced(given), found := fenced(wanted * np.nan), room.reshape(2, -1))
        assert relative(found, wanted.ravel()) < 1e-5
        assert all(np.isnan(each.base).sum() == 8192 for each in (found, room))


@pytest.mark.parametrize(("tracers", "count", "threads"), [(1, 1, 1), (2, 3, 5)])
def test_a_round_in_one_kernel_is_that_on_any_operator(tracers, count, threads, monkeypatch):
    for module, least in ((operators, "_SHARED_ENTRIES"), (primal_dual, "_SHARED_CELLS")):
        monkeypatch.setattr(module, least, 0)
        monkeypatch.setattr(module, "thread_count", lambda: threads)
    rng, cells = np.random.default_rng(0), Cells((3, 5, 7), (1, 2, 2), (1, 1, 1))
    vt = np.linalg.qr(rng.standard_normal((105 * tracers, 41)))[0].T.astype(np.float32)
    block = Block(0.9 ** np.arange(41), vt, Windows.whole(cells.shape), np.ones(tracers))
    b, penalties = rng.random((count, 105 * tracers)) ** 9 @ vt.T * block.s, np.full(count, 1e-3)

    def after_two_rounds(in_one_kernel):
        system = Operator([block], cells)
        assert system.sole_block is block
        system.sole_block = block if in_one_kernel else None
        state = primal_dual.PrimalDual(system, cells.stencils(0.05), b)
        for stride in (1, 0.4):
            state.run(penalties, stride * state.steps(penalties), 0.3)
        return state.volumes

    found = after_two_rounds(True)
    assert found.any() and relative(found, after_two_rounds(False)) < 1e-4
    np.testing.assert_array_equal(found, after_two_rounds(True))


@pytest.mark.parametrize("reach", [1, 4, (0, 2, 1)])
def test_the_boxes_are_scipys_filters(reach):
    volumes = np.random.default_rng(0).standard_normal((2, 1, 3, 1, 11))
    box = (1, 1, *np.broadcast_to(2 * np.array(reach) + 1, 3))
    for combine, wanted in (
        (np.maximum, ndimage.maximum_filter(volumes, box)),
        (np.minimum, ndimage.minimum_filter(volumes, box)),
        (np.add, ndimage.uniform_filter(volumes, box, mode="constant") * np.prod(box)),
    ):
        assert relative(over_boxes(combine, volumes, reach), wanted) < 1e-12


@pytest.mark.parametrize(
    ("rank", "voxels", "count"), [(1, 1, 1), (7, 33, 2), (8, 64, 11), (1001, 1050, 3)]
)
def test_one_pass_over_the_matrix_gives_both_products(rank, voxels, count):
    rng, shape = np.random.default_rng(0), (1, 1, voxels)
    vt, amounts = (rng.standard_normal((rows, voxels), np.float32) for rows in (rank, count))
    gains, offsets = rng.standard_normal((2, count, rank), np.float32)
    block = Block(np.ones(rank), vt, Windows.whole(shape), np.ones(1))
    operator = Operator([block], Cells(shape, (1, 1, 1), (1, 1, 1)))
    duals, back = operator.there_and_back(amounts.reshape(count, 1, *shape), gains, offsets)
    expected = gains * (amounts.astype(float) @ vt.T) + offsets
    assert relative(duals, expected) < 1e-4
    assert relative(back.reshape(count, -1), expected @ vt) < 1e-4


@pytest.mark.parametrize("count", [1, 20])
def test_few_and_many_windows_give_the_products_of_the_joint_matrix(count):
    rng, cells = np.random.default_rng(0), Cells((1, 1, 9), (1, 1, 1), (1, 1, 1))
    blocks, rows = [], []
    for rank, origins in ((3, [0, 4]), (5, [2])):
        vt = rng.standard_normal((rank, 5), np.float32)
        windows = Windows(cells.shape, (1, 1, 5), np.outer(origins, [0, 0, 1.0]))
        blocks.append(Block(np.ones(rank), vt, windows, np.ones(1)))
        rows += [np.pad(vt, ((0, 0), (each, 4 - each))) for each in origins]
    operator, matrix = Operator(blocks, cells), np.vstack(rows).astype(float)
    amounts = rng.standard_normal((count, 1, *cells.shape), np.float32)
    gains, offsets = rng.standard_normal((2, count, len(matrix)), np.float32)
    duals, back = operator.there_and_back(amounts, gains, offsets)
    expected = gains * (amounts.reshape(count, -1) @ matrix.T) + offsets
    assert relative(duals, expected) < 1e-4 and relative(back, expected @ matrix) < 1e-4
    assert relative(cells.unpadded(operator.adjoint(offsets)), offsets @ matrix) < 1e-4
    assert 1 <= operator.norm / np.linalg.norm(matrix, 2) < 1.06


def test_they_hold_on_a_cpu_without_vector_extensions(tmp_path):
    env = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    done = call([sys.executable, "-m", "pytest", __file__, "-k", "not extensions"], env=env)
    assert f"{3 * len(SHAPES) + 12} passed" in done.stdout
