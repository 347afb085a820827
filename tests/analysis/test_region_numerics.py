"""The pieces of the regions' table, against closed forms and literal formulas."""

from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import vials
from codes import codes
from mpirecon import InputError
from mpirecon.acquisition.layout import Crop
from mpirecon.analysis.regions.estimate import kriging_weights, spill_over, strayed
from mpirecon.analysis.regions.kinetics import kinetic_maps
from mpirecon.analysis.regions.labels import Labels
from mpirecon.analysis.regions.objects import objects
from mpirecon.io.grid import Grid
from mpirecon.io.images.reconstruction import Facts, Reconstruction, Times
from mpirecon.io.images.space import Space
from mpirecon.parameters import BLUR
from second_reader import kept_locale, sitk  # noqa: F401

GRID = Grid.of([5, 4, 3], [10, 8, 3], [1, -2, 3])
WHOLE = Crop.of(GRID, None)


def saved(values, affine, unit="mm"):
    image = nibabel.Nifti1Image(values, affine)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, "labels.nii")
    return "labels.nii"


def test_the_weights_are_those_of_the_literal_formula():
    rng = np.random.default_rng(0)
    B, M, v = rng.normal(size=(12, 30)), rng.normal(size=(3, 30)), rng.random((2, 30))
    D, noise = np.diag(voxels := rng.random(30)) + M.T @ M, rng.random(12)
    expected = np.linalg.solve(B @ D @ B.T + np.diag(noise), B @ D @ v.T)
    assert np.allclose(kriging_weights(B, noise, voxels, M, v), expected.T)


def test_spill_over_has_the_sign_of_the_loss_and_even_tracer_has_none():
    y, x = np.indices((1, 40, 40))[1:]
    disc = np.hypot(x - 12, y - 20) < 5
    shares, image = np.float32([disc, ~disc]), gaussian_filter(1.0 * disc, BLUR)
    lost = image[~disc].sum()
    assert np.allclose(spill_over(image, shares), [lost, -lost], rtol=0.5)
    assert np.allclose(spill_over(np.ones_like(image), shares), 0)


def test_only_a_noisy_image_may_have_taken_unlabelled_iron_from_a_region_nearby():
    shares, image = np.zeros((2, 1, 40, 40), np.float32), np.zeros((1, 40, 40))
    shares[0, 0, 10, 10] = shares[1, 0, 30, 30] = 1
    image[0, 10, [10, 13]] = 5, 2
    blur = 2 * BLUR
    expected = 2 * np.exp(-0.5 * (3 / (2 * blur)) ** 2)
    assert strayed(image, shares, blur) == pytest.approx([expected, 0], abs=1e-3)
    assert not strayed(image, shares, BLUR).any()


@pytest.mark.parametrize(("unit", "per_mm"), [("mm", 1), ("meter", 1e-3), ("micron", 1e3)])
def test_a_box_with_swapped_and_mirrored_axes_fills_its_share_of_each_voxel(unit, per_mm):
    affine = np.array([[0, 0, 0.5, -4.75], [-0.5, 0, 0, 2.75], [0, 0.25, 0, 1.125], [0, 0, 0, 1]])
    values = np.zeros((20, 16, 24), np.float32)
    values[3:10, 3:9, 5:12] = 7
    box = [(-2.5, 1), (-2, 1.5), (1.75, 3.25)]
    x, y, z = (np.diff(GRID.edges(a).clip(*box[a])) / GRID.spacing[a] for a in range(3))
    labels = Labels.of(saved(values, np.diag([per_mm] * 3 + [1]) @ affine, unit), WHOLE)
    assert labels.numbers.tolist() == [7]
    assert np.allclose(labels.shares(GRID)[0], np.einsum("k,j,i->kji", z, y, x))


def test_turned_discs_keep_their_volumes_and_places():
    labels = Labels.of(vials.label_file("labels.nii.gz", 0), Crop.of(vials.GRID, None))
    shares = labels.shares(vials.GRID).reshape(4, -1)
    assert np.allclose(4 * shares.sum(axis=1), np.pi * vials.VIALS[:, 2] ** 2, rtol=0.03)
    centres = shares @ vials.GRID.points()[:, :2] / shares.sum(axis=1, keepdims=True)
    assert np.allclose(centres, vials.VIALS[:, :2], atol=0.1)


def test_an_array_is_of_the_cropped_image():
    shares = Labels.of(np.ones((1, 2, 3), bool), Crop.of(GRID, (3, 2, 1))).shares(GRID)
    assert shares.sum() == shares[0, 1, 1:3, 1:4].sum() == 6


ONES = np.ones((3, 4, 5), np.int16)
FAR = nibabel.affines.from_matvec(np.eye(3), [100, 0, 0])


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (lambda: saved(ONES, FAR), "no label inside the field of view.*x from 99.5 to 102.5"),
        (lambda: saved(ONES * np.float32(0.5), np.eye(4)), "not integers"),
        (lambda: saved(ONES, None), "no geometry"),
        (lambda: saved(np.stack([ONES, ONES], -1), np.eye(4)), "one volume"),
        (lambda: saved(np.int16(np.arange(1000)).reshape(10, 10, 10), np.eye(4)), "999 different"),
        (lambda: ONES * np.nan, "0 everywhere"),
        (lambda: ONES * np.inf, "runs from"),
        (lambda: ONES.T, r"shape \(5, 4, 3\)"),
        (lambda: 0 * ONES, "0 everywhere"),
        (lambda: -ONES, "runs from -1"),
        (lambda: "missing.nii", "no such file"),
        (lambda: __file__, "not a NIfTI"),
    ],
)
def test_bad_labels_are_refused(given, said):
    with pytest.raises(InputError, match=said):
        Labels.of(given(), WHOLE)


def test_a_label_file_that_was_cut_short_is_refused(tmp_path):
    path = vials.label_file(tmp_path / "labels.nii.gz")
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        Labels.of(path, WHOLE)


def test_a_header_that_claims_more_voxels_than_the_file_has_is_refused():
    content = bytearray(Path(saved(ONES, np.eye(4))).read_bytes())
    content[42:48] = np.full(3, 30000, "<i2").tobytes()
    Path("labels.nii").write_bytes(content)
    with pytest.raises(InputError, match=r"too short for the \(30000, 30000, 30000\) voxels"):
        Labels.of("labels.nii", WHOLE)


@pytest.mark.parametrize("degrees", [0, 3, 40])
@pytest.mark.parametrize("thickness", [0.03, 0.08, 0.6])
def test_labels_of_one_slice_have_their_volume_wherever_they_lie(thickness, degrees):
    values = np.zeros((3, 8, 8), np.uint8)
    values[:] = np.array([1, 2, 3])[:, None, None]
    turn = nibabel.eulerangles.euler2mat(*np.radians([degrees, degrees / 4, 0]))
    affine = nibabel.affines.from_matvec(turn * [thickness, 0.3, 0.1], [0.93, -3, 2.6])
    labels = Labels.of(saved(values, affine), WHOLE)
    volumes = labels.shares(GRID, (2, 2, 2)).sum(axis=(1, 2, 3)) * GRID.spacing.prod() / 8
    assert np.allclose(volumes, 64 * thickness * 0.03, rtol=1e-4)
    assert not labels.diagnostics(volumes)


HALVES = np.broadcast_to(np.uint8([1, 1, 2, 2, 200])[:, None, None], GRID.size)
AFFINE = nibabel.affines.from_matvec(np.diag([2.0, 2, 1]), [-3, -5, 2])  # That of GRID.


def numbers_in(path):
    labels = Labels.of(path, WHOLE)
    return np.tensordot(labels.numbers, labels.shares(GRID), 1).T


def test_labels_that_were_scaled_or_have_nan_are_read_as_drawn():
    drawn = nibabel.load(saved(HALVES, AFFINE))
    values = drawn.get_fdata()
    values[0, 0] = 0
    nibabel.save(nibabel.Nifti1Image(values, AFFINE, drawn.header), "scaled.nii")
    assert abs(nibabel.load("scaled.nii").get_fdata()[0, 1, 0] - 1) > 0.2
    assert np.array_equal(numbers_in("scaled.nii"), values)
    assert np.array_equal(numbers_in(saved(np.where(values, values, np.nan), AFFINE)), values)
    nibabel.save(nibabel.Nifti1Image(values / 400, AFFINE, drawn.header), "fractions.nii")
    with pytest.raises(InputError, match="not integers"):
        Labels.of("fractions.nii", WHOLE)


def with_transforms(qform, qform_code, sform, sform_code):
    image = nibabel.Nifti1Image(HALVES, None)
    image.set_qform(qform, qform_code)
    image.set_sform(sform, sform_code)
    nibabel.save(image, "labels.nii")
    return "labels.nii"


def test_of_two_transforms_the_scanners_counts_and_a_doubt_is_refused():
    mirrored = np.diag([-1, 1, 1, 1]) @ AFFINE
    for transforms in (
        (AFFINE, "scanner", mirrored, "mni"),
        (mirrored, "mni", AFFINE, "scanner"),
        (mirrored, "unknown", AFFINE, "aligned"),
        (AFFINE, "scanner", mirrored, "unknown"),
    ):
        assert np.array_equal(numbers_in(with_transforms(*transforms)), HALVES)
    sheared = AFFINE + 0.3 * np.eye(4, k=1) * [0, 1, 0, 0]
    labels = Labels.of(with_transforms(sheared, "scanner", sheared, "scanner"), WHOLE)
    assert np.allclose(labels.layers[0].affine, sheared)
    for code in ("scanner", "aligned"):
        with pytest.raises(InputError, match="qform and an sform"):
            Labels.of(with_transforms(AFFINE, "scanner", mirrored, code), WHOLE)


def test_slicers_own_segmentation_has_its_names_and_the_volumes_and_places_that_itk_finds(shared):
    path = shared / "slicer/Segmentation.seg.nrrd"
    grid = Grid.of([40, 40, 36], [440, 440, 396], [0, -20, -175])
    labels = Labels.of(path, Crop.of(grid, None))
    assert [region.name for region in labels.regions][::4] == ["ribs", "right lung"]
    measures = sitk.LabelShapeStatisticsImageFilter()
    measures.Execute(sitk.ReadImage(path))
    assert labels.numbers.tolist() == list(measures.GetLabels())
    for number, share in zip(measures.GetLabels(), labels.shares(grid), strict=True):
        volume = share.sum() * grid.spacing.prod()
        assert volume == pytest.approx(measures.GetPhysicalSize(number), rel=1e-4)
        centre = share.ravel() @ grid.points() / share.sum()
        assert np.allclose(centre * [-1, -1, 1], measures.GetCentroid(number), atol=1)


@pytest.mark.parametrize("keys", [("Name", "Layer", "LabelValue"), ("Name",)])
def test_segments_may_overlap_and_keep_their_names(keys):
    layers = np.uint8([HALVES < 3, HALVES == 2, 0 * HALVES])
    names = ["Leber, größer", "肿瘤: 1", "not drawn"]
    segments = [dict(zip(keys, (name, i, 1), strict=False)) for i, name in enumerate(names)]
    labels = Labels.of(vials.segmentation("s.seg.nrrd", layers, AFFINE, segments), WHOLE)
    shares = labels.shares(GRID)
    assert [(region.number, region.name) for region in labels.regions] == [*enumerate(names, 1)]
    assert np.array_equal(shares, layers.swapaxes(1, 3))
    assert np.array_equal(labels.shown(shares).T, HALVES % 200)
    assert codes(labels.diagnostics(4 * shares.sum(axis=(1, 2, 3)))) == ["region-empty"]


def test_a_nrrd_that_gives_no_place_is_refused():
    nrrd.write("labels.nrrd", HALVES, {"spacings": [2, 2, 1]})
    with pytest.raises(InputError, match="no geometry"):
        Labels.of("labels.nrrd", WHOLE)


def test_objects_are_apart_where_the_image_falls_between_them():
    image = np.zeros((1, 20, 30))
    image[0, 3:9, 3:12], image[0, 14, 22] = 1 + 0.2 * np.random.default_rng(0).random((6, 9)), 0.3
    result = objects(image)
    assert result.max() == 2 and (result[0, 3:9, 3:12] == 1).all() and result[0, 14, 22] == 2
    assert (objects(np.ones((2, 3, 4))) == 1).all() and not objects(0 * image).any()


def test_the_maps_of_a_bolus_that_washes_out():
    time = 2 + np.linspace(0, 1, 3000) ** 1.5 * 60  # Uneven, as where frames were dropped.
    curve = np.where(time >= 5, np.exp(-(time - 5) / 4), 0)
    images = np.outer(curve, [7, 1e-3]).reshape(-1, 1, 1, 2)
    series = Reconstruction(
        images, Space(Grid.of([2, 1, 1])), Facts("tv", "", 0), 1, times=Times(time, time, "s")
    )
    maps = kinetic_maps(series)
    result = np.array([image.concentration.ravel() for image in maps.values()])
    assert np.allclose(result.T, [[7, 5, 28, 4], [1e-3, 0, 4e-3, 0]], rtol=0.01)
    assert maps["mean_transit_time"].unit == "s" and maps["peak"].times is None
