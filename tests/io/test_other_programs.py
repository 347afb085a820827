"""Images for other programs, and from them."""

import warnings
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest

import lab as labs
import mpirecon
from mpirecon.io.grid import Grid
from mpirecon.io.images import exchange
from mpirecon.io.images.reconstruction import Facts, Reconstruction, Times
from mpirecon.io.images.space import Space
from mpirecon.plots import glyphs
from mpirecon.plots.canvas import Sheet
from mpirecon.plots.page import Heading

GRID = Grid.of([4, 3, 2], [8, 6, 2], [1, -2, 3])


def result(times=None, tracers=(), grid=GRID):
    space = Space(grid, per_unit=(1.0,) * (len(tracers) or 1), tracers=tracers)
    shape = space.shape if times is None else (len(times), *space.shape)
    values = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    film = None if times is None else Times(np.array(times), np.full(len(times), 3), "s")
    return Reconstruction(values, space, Facts("std", "plain", 1), 1.0, times=film)


@pytest.mark.parametrize("made", [result(), result([0.0, 1.0], ("a", "b"))])
@pytest.mark.parametrize("axes", [[[0, -1], [1, -1], [2, 1]], [[1, 1], [2, -1], [0, 1]]])
def test_a_reoriented_nifti_is_the_same_object(made, axes):
    exchange.write(Path("i.nii"), made, None)
    nibabel.save(nibabel.load("i.nii").as_reoriented(np.array(axes)), "turned.nii")
    image = mpirecon.load("turned.nii")
    assert image.grid == GRID and np.array_equal(image, made.concentration)


def test_an_oblique_nifti_is_refused():
    exchange.write(Path("i.nii"), result(), None)
    image = nibabel.load("i.nii")
    turn = nibabel.affines.from_matvec(nibabel.eulerangles.euler2mat(0.2))
    nibabel.save(nibabel.Nifti1Image(image.get_fdata(), turn @ image.affine, image.header), "o.nii")
    with pytest.raises(mpirecon.InputError, match="orientation is oblique"):
        mpirecon.load("o.nii")


def test_uneven_times_get_no_step():
    made = result([0.0, 0.1, 0.6])
    exchange.write(Path("i.nii.gz"), made, None)
    assert nibabel.load("i.nii.gz").header["pixdim"][4] == 0
    assert mpirecon.load("i.nii.gz").time.tolist() == [0, 0.1, 0.6]


@pytest.mark.parametrize(
    ("made", "said"),
    [
        (result([0.0, 0.1, 0.6]), "times are uneven"),
        (result(np.arange(32768) / 7, grid=Grid.of([2, 1, 1])), "NIfTI-2"),
        (result(None, ("a", "b"), Grid.of([2, 2, 1])), "one slice of several tracers"),
        (result([0.1, 0.2, 0.3], ("a", "b")), None),
    ],
)
def test_what_nifti_cannot_hold_is_said(made, said):
    found = exchange.limits(Path("i.nii.gz"), made)
    assert [said in each for each in found] == [True] if said else not found
    assert not exchange.limits(Path("i.mdf"), made)


def test_a_grouped_film_gives_its_averages():
    exchange.write(Path("i.mdf"), result([0.0, 3.0]), None)
    with h5py.File("i.mdf") as file:
        assert file["reconstruction/_parameters/nAverages"][()] == 3
    assert mpirecon.load("i.mdf").time.tolist() == [0, 3]


def write_foreign(volumes, **changes):
    """(frames, channels, z, y, x), by the specification."""
    own = {
        "data": volumes.reshape(*volumes.shape[:2], -1).swapaxes(1, 2),
        "size": GRID.size,
        "fieldOfView": [0.008, 0.006, 0.002],
        "fieldOfViewCenter": [0.001, -0.002, 0.003],
        "_parameters/nAverages": 3,
    }
    fields = {f"reconstruction/{k}": v for k, v in (own | changes).items() if v is not None}
    return labs._store(
        "f.mdf", labs.header() | fields | {"acquisition/drivefield/cycle": 1e-4}, labs.Form()
    )


@pytest.mark.parametrize(("frames", "channels"), [(1, 1), (5, 1), (1, 2), (5, 2)])
def test_another_programs_reconstruction_opens_and_saves(frames, channels):
    volumes = np.random.default_rng(0).random((frames, channels, *GRID.shape), np.float32)
    image = mpirecon.load(write_foreign(volumes))
    for name in ("i.mdf", "i.nii", "i.h5"):
        image.save(name)
        again = mpirecon.load(name)
        assert np.array_equal(again, volumes.squeeze()) and again.grid == GRID
        assert again.unit == "a.u." and len(again.tracers) == (channels > 1) * channels
        assert again.time is None if frames == 1 else np.allclose(np.diff(again.time), 0.03)
    assert "α unknown" in repr(image)


def test_another_order_and_no_field_of_view():
    volumes = np.arange(24.0).reshape(1, 1, *GRID.shape)
    turned = volumes.transpose(0, 1, 3, 4, 2)  # z fastest, then x.
    image = mpirecon.load(write_foreign(turned, order="zxy", fieldOfView=None))
    assert np.array_equal(image, volumes[0, 0]) and image.grid == Grid.of(GRID.size)
    with pytest.raises(mpirecon.InputError, match="size must give a grid of its 24 voxels"):
        mpirecon.load(write_foreign(volumes, size=[4, 3, 3]))


def test_letters_come_from_any_font_that_has_them_or_are_spelled_out():
    only_in_stix, in_no_font = "\U0001d4d0", "\U0010fff0"
    sheet = Sheet(Heading(f"样品 α {only_in_stix} {in_no_font}"), 1)
    with warnings.catch_warnings(action="error"):
        sheet.write(Path("a.png"))
        sheet.write(Path("a.pdf"))
    shown = sheet.texts[0].get_text()
    assert shown.endswith(f"α {only_in_stix} <10FFF0>")
    assert shown.startswith("样" if glyphs._family_with("样") else "<6837>")


def test_saving_warns_of_it():
    image = mpirecon.Image.of(result([0.0, 0.1, 0.6]), {})
    with pytest.warns(UserWarning, match=r"i\.nii: its times are uneven"):
        image.save("i.nii")
