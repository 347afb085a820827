"""The table of iron as a user gets it: in Python, from the command and from a study."""

import argparse
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import lab as labs
import mpirecon
import vials
from browser import PHONE, chromium, overflowing, tab
from codes import codes, the
from mpirecon import InputError
from mpirecon.analysis.phantoms import Shape
from mpirecon.cli.image_info import image_facts, is_image
from mpirecon.cli.main import main
from mpirecon.forward.completed.planning import planned
from mpirecon.io.inputs import open_scan
from mpirecon.io.mdf.recovered import write_part
from mpirecon.io.scan import Source
from mpirecon.simulation.patches import write_patches
from mpirecon.simulation.scans import write_measurement, write_reference
from running import checked, jobs_in, snakemake
from vials import IRON_UG

pytestmark = pytest.mark.filterwarnings("ignore::mpirecon.notices.DataWarning")
COLUMNS = ["region", "volume_ul", "iron_ug", "low_ug", "high_ug", "detection_limit_ug"]
STATIONS = np.array([[1, 0, 1, 0], [1, 1, 1, 0], [1, 0.2, 1, 0]])  # The second vial comes and goes.


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vials")
    return argparse.Namespace(
        calibration=vials.calibration(folder / "calibration.mdf"),
        scan=vials.scan(folder / "scan.mdf"),
        film=vials.scan(folder / "film.mdf", list(map(vials.shape, STATIONS)), frames=5),
        labels=vials.label_file(folder / "labels.nii.gz"),
        anatomy=vials.anatomy_file(folder / "ct.nii.gz"),
    )


@pytest.fixture(scope="module")
def scanner(files):
    return mpirecon.Reconstructor(files.calibration)


@pytest.fixture(scope="module")
def image(scanner, files):
    return scanner(files.scan, regions=files.labels)


@pytest.fixture(scope="module")
def film(scanner, files):
    return scanner(files.film, regions=files.labels, group=1)


def holds(table, truth):
    return ((table.low_ug <= truth) & (truth <= table.high_ug)).to_numpy()


def test_the_intervals_hold_the_iron_and_are_narrow(image):
    table = image.regions
    assert list(table) == COLUMNS and table.region.tolist() == [1, 2, 5, 40]
    assert holds(table, IRON_UG).all() and not image.warnings
    assert ((table.high_ug - table.low_ug)[:2] < 0.1 * IRON_UG[:2]).all()
    assert (table.iron_ug > table.detection_limit_ug).tolist() == [True, True, True, False]


def test_the_table_has_the_images_sums_and_holds_what_tight_labels_lose(scanner, files, image):
    tight = vials.label_file("tight.nii", 0)
    image.save("image.h5")
    image.save("image.mdf")
    sums, of_voxels = (mpirecon.load(name, tight).regions for name in ("image.h5", "image.mdf"))
    table = scanner(files.scan, regions=tight).regions
    assert np.allclose(table.iron_ug, sums.iron_ug, rtol=1e-5) and sums.low_ug.isna().all()
    lost, lost_by_voxels = (IRON_UG[:2] - each.iron_ug[:2] for each in (table, of_voxels))
    assert (lost > 0).all() and (lost < 0.7 * lost_by_voxels).all() and holds(table, IRON_UG).all()
    assert (table.low_ug[:2] > 0.9 * table.iron_ug[:2]).all()


def in_blood(scanner, files, half_width_mm):
    """The table of the vials in a square of 10 mmol/l, and the true iron."""
    blood = Shape(
        lambda x, y, z: (
            10.0 * (np.maximum(abs(x), abs(y)) < half_width_mm)
            + vials.shape().concentration(x, y, z)
        ),
        (max(half_width_mm, 14), max(half_width_mm, 13), 0.5),
    )
    labels = vials.label_file("narrow.nii", 1.5)
    table = scanner(vials.scan(Path("blood.mdf"), [blood]), regions=labels).regions
    return table, IRON_UG + 10 * table.volume_ul * 55.845e-3


def test_vials_in_a_pool_have_their_iron_and_the_bloods(scanner, files):
    table, truth = in_blood(scanner, files, 11)
    assert holds(table, truth).all() and np.allclose(table.iron_ug, truth, rtol=0.07)


@pytest.mark.parametrize("half_width_mm", [14, 17, 20, 25])
def test_the_level_of_a_body_past_the_grid_is_in_the_interval(scanner, files, half_width_mm):
    table, truth = in_blood(scanner, files, half_width_mm)
    assert holds(table, truth).all() and table.iron_ug[0] > IRON_UG[0]
    assert table.high_ug[3] - table.iron_ug[3] > 2 * (table.iron_ug[3] - table.low_ug[3])


def test_a_bound_tumour_is_named_and_its_interval_holds():
    slow = replace(vials.SCANNER, relaxation_us=1.5)
    fluid, bound = vials.shape([1, 0, 1, 0]), vials.shape([0, 1, 0, 0])
    write_measurement(Path("bound.mdf"), slow, vials.GRID, 0.3, 1, "vials", 20, 20, [fluid], bound)
    calibration = vials.calibration(Path("c.mdf"), slow)
    image = mpirecon.reconstruct(calibration, "bound.mdf", regions=vials.label_array())
    assert codes(image.warnings) == ["bound-tracer"] and "region 2 lags" in image.warnings[0]
    assert image.regions.iron_ug[1] < 0.9 * IRON_UG[1] and holds(image.regions, IRON_UG).all()


def test_plain_sums_are_the_literal_ones(image):
    image.save("image.nii")
    labels = vials.label_array()
    expected = [image.concentration[labels == e].sum() * 4 * 55.845e-3 for e in vials.NUMBERS]
    assert np.allclose(mpirecon.load("image.nii", regions=labels).regions.iron_ug, expected)


def test_another_programs_image_gives_sums_in_no_unit():
    values = np.arange(24.0)
    with h5py.File("theirs.mdf", "w") as file:
        file["version"], file["reconstruction/data"] = "2.1.0", values.reshape(1, 24, 1)
        file["reconstruction/size"] = [4, 3, 2]
    found = mpirecon.load("theirs.mdf", regions=1 + np.arange(24).reshape(2, 3, 4) % 2)
    assert found.regions.iron_au.tolist() == [values[::2].sum(), values[1::2].sum()]
    assert codes(found.warnings) == ["no-concentration"]
    assert dict(image_facts(Path("theirs.mdf")))["holds"] == "1 image, in a.u."


def test_another_day_widens_the_intervals_and_warns(scanner, files, image):
    changed = replace(vials.SCANNER, field_mismatch=0.02, particle_change=-0.03)
    later = scanner(vials.scan(Path("later.mdf"), scanner=changed), regions=files.labels)
    assert holds(later.regions, IRON_UG).all()
    assert not holds(image.regions, later.regions.iron_ug).all()
    other = vials.scan(Path("other.mdf"), scanner=replace(vials.SCANNER, gain_change=0.06))
    assert "gains-corrected" in codes(scanner(other, regions=files.labels).warnings)


def test_a_recovered_calibration_widens_the_intervals_and_they_hold(files, image):
    write_part(Path("part.mdf"), open_scan(Source(files.calibration)), planned(vials.GRID, 0.25))
    found = mpirecon.reconstruct("part.mdf", files.scan, regions=files.labels).regions
    assert holds(found, IRON_UG).all()
    assert (found.high_ug - found.iron_ug > image.regions.high_ug - image.regions.iron_ug).all()


def test_the_page_of_a_saved_image_shows_its_panels_and_the_table(files, image):
    image.save("image.nii.gz")
    assert main(["view", "image.nii.gz", "--anatomy", str(files.anatomy)]) == 0
    with chromium() as browser, tab(browser) as page:
        page.goto(Path("image.html").absolute().as_uri())
        assert page.locator("table tbody tr").count() == len(IRON_UG)
        assert page.locator("canvas").first.is_visible()
        page.set_viewport_size(PHONE)
        page.reload()
        assert not overflowing(page)


def test_a_reference_scan_shows_a_tracer_with_much_smaller_cores(scanner, files):
    """A scan by itself cannot: its signal is that of less iron, spread wider."""
    smaller = replace(vials.SCANNER, particle_change=-0.25)
    write_reference(Path("reference.mdf"), smaller, vials.GRID, 0.3, 1, np.zeros(3), 200)
    other = vials.scan(Path("other.mdf"), scanner=smaller)
    with pytest.raises(InputError, match="does not look like the calibration sample"):
        scanner(other, regions=files.labels, reference_scan="reference.mdf")


def test_the_table_does_not_depend_on_the_method(files, image):
    other = mpirecon.reconstruct(
        files.calibration,
        files.scan,
        method="rsvd2",
        rank=20,
        alpha=1,
        weighting="plain",
        regions=files.labels,
    )
    pd.testing.assert_frame_equal(other.regions, image.regions)


def test_auto_finds_the_vials_and_nothing_in_an_empty_scanner(scanner, files):
    found = scanner(files.scan, regions="auto")
    assert len(found.regions) == 3 and holds(found.regions, IRON_UG[:3]).all()
    assert found.settings["regions"] == "auto"
    blank = scanner(vials.scan(Path("blank.mdf"), [vials.shape(1e-9)]), regions="auto")
    assert list(blank.regions) == COLUMNS and blank.regions.empty
    assert "no-object" in codes(blank.warnings) and blank.plot().png()


def test_a_fiducial_stands_in_for_the_concentration(files, image):
    labs.edit(shutil.copy(files.calibration, "c.mdf"), {"tracer/concentration": None})
    own = mpirecon.Reconstructor("c.mdf", regions=files.labels)
    table = own(files.scan, fiducial=(2, IRON_UG[1])).regions
    assert np.allclose(table.iloc[1, 2:5], IRON_UG[1])
    assert holds(table.drop(1), np.delete(IRON_UG, 1)).all()
    unscaled = own(files.scan, fiducial=(40, 3))
    assert np.allclose(
        unscaled.regions.iron_samples, image.regions.iron_ug / 400 / 55.845e-3, atol=1e-3
    )
    assert codes(unscaled.warnings) == ["fiducial-not-detected", "no-concentration"]


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"fiducial": (1, 5)}, "Add regions"),
        ({"fiducial": (3, 5), "regions": vials.label_array()}, "no region 3"),
        ({"fiducial": (1.5, 5), "regions": "auto"}, "1.5 is no region"),
        ({"fiducial": (1, -5), "regions": "auto"}, "fiducial"),
        ({"regions": {"liver": 1}}, "Give integers"),
    ],
)
def test_bad_keywords_are_refused(scanner, files, keywords, said):
    with pytest.raises(InputError, match=said):
        scanner(files.scan, **keywords)


def test_a_region_beyond_the_field_of_view_is_named_and_has_no_value(scanner, files):
    labels = vials.nifti("far.nii", lambda x, y: np.int16(1 + (x > 15)))
    found = scanner(files.scan, regions=labels)
    assert found.regions.iron_ug.isna().tolist() == [False, True]
    assert "2 (0 %)" in the("region-outside", found.warnings)
    assert found.regions.iron_ug[0] == pytest.approx(IRON_UG.sum(), rel=0.02)


@pytest.mark.parametrize(
    "name", ["image.h5", "image.mdf", "image.nii.gz", "image.nrrd", "image.dcm"]
)
def test_the_table_and_the_provenance_travel_with_the_image(image, film, name):
    for each in (film, film[2], image.refined(), image):
        each.save(name)
        pd.testing.assert_frame_equal(mpirecon.load(name).regions, each.regions)
    text = "\n".join(" ".join(row) for row in image_facts(Path(name)))
    assert is_image(Path(name)) and "method: tv" in text and "95 % interval" in text
    assert len(hashes := image.provenance["sha256"]) == 3 and all(
        e in text for e in hashes.values()
    )


def test_a_series_has_a_row_for_each_time_and_region(film):
    table = film.regions
    truth = np.array([np.interp(np.linspace(0, 2, 5), range(3), e) for e in STATIONS.T]).T * IRON_UG
    assert np.array_equal(table.time_s, np.repeat(film.time, 4))
    assert holds(table, truth.ravel()).mean() >= 0.9
    assert np.allclose(table.iron_ug[table.region == 2], truth[:, 1], atol=0.1 * IRON_UG[1])
    assert list(film[3].regions) == COLUMNS and film[3].regions.iron_ug[1] == table.iron_ug[13]
    assert np.isclose(film.maps["time_to_peak"].concentration[0, 8, 9], film.time[2])
    assert np.array_equal(film.plot_curves().axes[0].lines[1].get_ydata(), table.iron_ug[1::4])


def test_the_curves_are_the_sums_of_the_hands_free_film(scanner, files, film):
    film.save("film.h5")
    sums = mpirecon.load("film.h5", regions=files.labels).regions
    assert np.allclose(film.regions.iron_ug, sums.iron_ug, rtol=1e-5)
    cropped = scanner(files.film, regions=files.labels, group=1, crop=(4, 4, 1))
    pd.testing.assert_frame_equal(cropped.regions, film.regions)


def test_patches_and_tracers(files):
    wide = replace(vials.shape(), reach_mm=(16, 13, 0.5))
    focus = np.array([[-2.0, 0, 0], [2, 0, 0]])
    write_patches(Path("patches.mdf"), vials.SCANNER, vials.GRID, 0.3, 1, "vials", wide, focus, 10)
    table = mpirecon.reconstruct(files.calibration, "patches.mdf", regions=files.labels).regions
    assert holds(table, IRON_UG).all() and np.allclose(table.iron_ug[:2], IRON_UG[:2], rtol=0.1)
    slow = vials.calibration(Path("slow.mdf"), replace(vials.SCANNER, relaxation_us=4))
    both = {"slow": slow, "fast": files.calibration}
    table = mpirecon.reconstruct(both, files.scan, regions=files.labels).regions
    assert table.tracer.tolist() == ["slow"] * 4 + ["fast"] * 4
    held = holds(table, np.append(np.zeros(4), IRON_UG))
    assert held[:6].all() and held.sum() >= 7 and table.low_ug[4] > 0.8 * IRON_UG[0]


def shrink(x, strength, by):
    return np.maximum(x - by * strength, 0)


def test_a_users_code_is_recorded_by_name_and_source(lab):
    given = labs.write_calibration("c.mdf", lab), labs.write_measurement("m.mdf", lab)
    Path("mine.py").write_text(source := "def keep(x, strength):\n    return x\n")
    assert mpirecon.reconstruct(*given, prior="mine.py:keep").provenance["code"]["source"] == source
    mpirecon.reconstruct(*given, prior=partial(shrink, by=2)).save("image.nii")
    text = "\n".join(value for _, value in image_facts(Path("image.nii")))
    assert "test_regions:shrink, with by=2" in text and "x - by * strength" in text


def test_the_anatomy_lies_at_its_place_in_the_world(files, image):
    below, above = image.plot(files.anatomy).axes[0].images
    assert np.allclose(above.get_extent(), (-14, 14, -13, 13)) and below.get_extent()[0] < -14
    nibabel.save(
        nibabel.Nifti1Image(np.ones((2, 2, 2)), np.eye(4) + 9 * np.eye(4, k=3) ** 2 * 9), "far.nii"
    )
    with pytest.raises(InputError, match="misses the field of view"):
        image.plot("far.nii")


def test_the_command_writes_the_table_the_curves_and_the_maps(files, film, capsys):
    given = ["reconstruct", files.calibration, files.film, "--regions", files.labels, "--group", 1]
    assert main([*map(str, given), "-o", "out"]) == 0
    assert np.allclose(pd.read_csv("out/regions.csv").iron_ug, film.regions.iron_ug)
    assert "No scan can tell" in capsys.readouterr().out and Path("out/curves.png").exists()
    assert mpirecon.load("out/mean_transit_time.nii.gz").unit == "s"
    shutil.copy(files.labels, "out/peak.nii.gz")
    assert main([*map(str, given[:3]), "--regions", "out/peak.nii.gz", "-o", "out"]) == 3


def test_view_writes_a_page_for_any_image(files, image, film):
    for each, name in ((image, "a.nii.gz"), (film, "b.mdf")):
        each.save(name)
        assert main(["view", name, "--anatomy", str(files.anatomy)]) == main(["info", name]) == 0
        page = Path(f"{name[0]}.html").read_text("utf-8")
        assert '"stacks":' in page and ('"curves":[{' if each.times else "Detection limit") in page
    image.save("a-regions.csv")
    assert main(["view", "a.nii.gz", "--regions", "auto", "-o", "a.png"]) == 0
    assert pd.read_csv("a-sums-regions.csv").iron_ug[0] == pytest.approx(IRON_UG[0], rel=0.05)
    assert np.allclose(pd.read_csv("a-regions.csv").low_ug, image.regions.low_ug)


def test_python_and_the_command_take_a_window_a_log_scale_and_a_slice(image):
    figure = image.plot(window=(2, 50), log=True, slices_mm=(1, 2, 0))
    assert any(a.get_yscale() == "log" and np.allclose(a.get_ylim(), (2, 50)) for a in figure.axes)
    image.save("image.h5")
    view = ["view", "image.h5", "-o", "shown.png", "--window", "2", "50", "--log", "--slices-mm"]
    assert main([*view, "1", "2", "0"]) == 0 and main([*view, "99", "2", "0"]) == 3
    figure.write(Path("plotted.png"))
    assert np.array_equal(imread("shown.png"), imread("plotted.png"))


def test_a_cropped_export_can_be_viewed(image, capsys):
    image.save("image.nii")
    nibabel.save(nibabel.load("image.nii").slicer[2:10, 2:10], "cropped.nii")
    assert main(["view", "cropped.nii", "-o", "cropped.png"]) == 0
    assert capsys.readouterr().err.count("cropped.nii") == 1


def test_a_map_of_times_has_a_mean_and_no_iron(files, film, capsys):
    film.maps["time_to_peak"].save("when.nii")
    table = mpirecon.load("when.nii", regions=vials.label_array(0)).regions
    assert list(table) == ["region", "volume_ul", "mean", "unit"] and set(table.unit) == {"s"}
    assert table["mean"][1] == pytest.approx(film.time[2]) and np.isnan(table["mean"][3])
    assert main(["view", "when.nii", "--regions", str(files.labels)]) == 0
    assert "Iron" not in capsys.readouterr().out
    film.maps["area_under_curve"].save("area.nii")
    mean = mpirecon.load("area.nii", regions=np.ones(vials.GRID.shape)).regions["mean"][0]
    assert mean == pytest.approx(np.trapezoid(film.concentration, film.time, axis=0).mean(), 1e-5)


def test_named_segments_that_overlap_each_have_all_their_iron(scanner, files, image):
    drawn = nibabel.load(files.labels)
    values = np.asarray(drawn.dataobj)
    segments = [
        {"Name": "both", "Layer": 1, "LabelValue": 1},
        {"Name": "small", "Layer": 0, "LabelValue": 2},
        {"Name": "large", "Layer": 0, "LabelValue": 1},
    ]
    layers = np.array([values * (values < 3), (values == 1) | (values == 2)])
    path = vials.segmentation("s.seg.nrrd", layers, drawn.affine, segments)
    table = scanner(files.scan, regions=path).regions
    assert table.region_name.tolist() == ["both", "small", "large"]
    assert holds(table, [IRON_UG[:2].sum(), IRON_UG[1], IRON_UG[0]]).all()
    assert np.allclose(table.iron_ug[1:], image.regions.iron_ug[1::-1], rtol=0.01)


def test_a_study_gives_the_same_table_and_follows_its_labels(files, film):
    labels = shutil.copy(files.labels, "labels.nii.gz")
    entry = {"name": "m", "file": str(files.film), "regions": labels, "series": {"alpha": 0.01}}
    config = {"calibration": str(files.calibration), "measurements": [entry], "methods": ["tv"]}
    config |= {"weightings": ["whitened"], "band_hz": film.settings["band_hz"]}
    saved = Path("results/study/m/regions/Mine.txt")
    saved.parent.mkdir(parents=True)
    saved.write_text("mine")
    snakemake(config, target := "results/study/m/tables/regions.csv")
    assert saved.read_text() == "mine"
    assert np.allclose(pd.read_csv(target).iron_ug, film.regions.iron_ug, atol=0.01)
    assert len(list(Path("results/study/m/regions").glob("[a-z]*"))) == 6
    vials.label_file(labels, 1)
    assert jobs_in(snakemake(config, target, "--dry-run")) == {"regions": 1}
    with pytest.raises(InputError, match="no region 3"):
        checked(config | {"measurements": [entry | {"fiducial": [3, 1]}]})
