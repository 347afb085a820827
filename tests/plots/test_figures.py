"""The figures, drawn from small made-up results."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import AxesImage, BboxImage
from matplotlib.text import Annotation, Text

from made_up import GRID, MISFIT, VOLUME, made_up, series
from mpirecon.analysis.chosen import Chosen
from mpirecon.io.grid import Grid
from mpirecon.methods.solver import Solver
from mpirecon.plots import galleries, quality
from mpirecon.plots.charts import Chart, Line, charts
from mpirecon.plots.page import Heading
from mpirecon.plots.preview import preview
from mpirecon.plots.slices import Panel
from mpirecon.plots.subjects import Cell, Sweep
from running import call


def words(sheet):
    return " ".join(" ".join(each.get_text() for each in sheet.findobj(Text)).split())


def pictures(sheet):
    return sheet.findobj(lambda each: isinstance(each, AxesImage | BboxImage))


def test_slices_show_the_right_planes_at_their_place_and_true_aspect():
    sheet = preview(made_up().at(1), "", [])
    expected = [
        (VOLUME[1], "xy", [-3, 5, -6.5, 2.5]),
        (VOLUME[:, 2], "xz", [-3, 5, 2, 4]),
        (VOLUME[:, :, 3], "yz", [-6.5, 2.5, 2, 4]),
    ]
    for axes, (plane, names, extent) in zip(sheet.axes, expected, strict=False):
        (image,) = axes.images
        np.testing.assert_array_equal(image.get_array(), plane)
        assert (image.origin, list(image.get_extent())) == ("lower", extent)
        assert [axes.get_xlabel(), axes.get_ylabel()] == [f"{name} (mm)" for name in names]
        assert axes.bbox.width / axes.bbox.height == pytest.approx(
            np.ptp(extent[:2]) / np.ptp(extent[2:])
        )
    for image, axis in zip(sheet.findobj(BboxImage), range(3), strict=True):
        np.testing.assert_array_equal(image.get_array(), VOLUME.max(axis))
    assert sheet.axes[3].get_ylabel() == "mmol/l"


@pytest.mark.parametrize("size", [(4, 3, 2), (1, 3, 2), (1, 5, 1)])
@pytest.mark.parametrize("kind", ["image", "path", "tracers", "series"])
def test_a_preview_has_its_warnings_in_full_and_all_its_text_on_the_page(size, kind):
    tracers = ("free $x^$", "bound") * (kind in ("tracers", "series"))
    result = made_up(grid=Grid.of(size), tracers=tracers, misfit=MISFIT)
    result = {"path": result, "series": series(result)}.get(kind) or result.at(1)
    sheet = preview(result, "a title", ["A second doubt."])
    FigureCanvasAgg(sheet).draw()
    assert all(each in words(sheet) for each in ("SIMULATED DATA", MISFIT, "A second doubt."))
    assert ("Separation 0.25" in words(sheet)) == bool(tracers)
    assert sheet.bbox_inches.padded(0.01).count_contains(sheet.get_tightbbox().corners()) == 4


def test_an_overlay_gives_each_tracer_its_colour():
    result = made_up(tracers=("a", "b")).at(1)
    result.concentration[0, ..., 2:] = result.concentration[1, ..., :2] = 0
    colours = preview(result, "", []).axes[0].images[0].get_array()
    assert (colours[:, :2, 0] > colours[:, :2, 1]).all()
    assert (colours[:, 2:, 1] > 0).all() and not colours[:, 2:, 0].any()


def test_a_preview_loads_little_and_leaves_matplotlib_as_it_was():
    made_up().at(1).store(Path("image.h5"))
    code = (
        "import sys, matplotlib, mpirecon\n"
        "before = dict(matplotlib.rcParams.copy())\n"
        "assert mpirecon.load('image.h5').plot()._repr_png_().startswith(b'\\x89PNG')\n"
        "assert dict(matplotlib.rcParams.copy()) == before\n"
        "print({'pandas', 'scipy.ndimage', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    assert call([sys.executable, "-c", code]).stdout.endswith("set()\n")


def gallery_of(results, at, choices=()):
    scene = galleries.Scene(results[0], 1, Panel("true image", VOLUME), (3, 2, 1))
    cells = [[Cell("plain", Solver.of(each.facts), at) for each in results]]
    return galleries.gallery(galleries.warned(Heading(""), results), scene, cells, results, choices)


def test_compared_panels_share_a_scale_that_a_blown_up_image_does_not_set():
    results = [made_up("std", 0.5), made_up("tv", 1.5, misfit=MISFIT), made_up("ridge", 100)]
    sheet = gallery_of(results, 1)
    assert [each.get_clim() for each in pictures(sheet)] == 12 * [(0, 1.5 * VOLUME.max())]
    assert all(each in words(sheet) for each in ("true image", "peak 2.4e+03", MISFIT))


@pytest.mark.parametrize(("size", "shown"), [((19, 19, 19), True), (GRID.size, False)])
def test_a_published_alpha_stands_only_beside_a_matrix_of_its_size(size, shown):
    result = made_up(grid=Grid.of(size), equations=70446)
    sheet = gallery_of([result], "qo", [Chosen("plain", "std", "qo", 1, (), 0.781)])
    assert ("0.781" in words(sheet)) == shown


def test_a_rule_keeps_its_marker_whatever_else_is_drawn():
    def markers(rules):
        line = Line("a", np.arange(3), np.arange(3), marks=dict.fromkeys(rules, 1))
        (legend,) = charts(Heading(""), [[Chart("", "", "", [line])]]).legends
        return {each.get_label(): each.get_marker() for each in legend.legend_handles}

    many = markers(["dp", "dp_bound", "lcurve", "gcv", "qo", "qo_global", "auto"])
    assert len(set(many.values())) == len(many) and markers(["qo"])["qo"] == many["qo"]


def test_the_labels_of_crowded_points_do_not_overlap():
    solvers = [Solver(m, k) for m in ("snr", "rsvd1") for k in (500, 1000, 1500, 2000)]
    table = pd.DataFrame(
        {"solver": each.stem, "method": each.method, "psnr_db": 30 + i / 100, "mean_s": 1 + i / 50}
        for i, each in enumerate([*solvers, Solver("std")])
    ).assign(weighting="plain", simulated=False, ssim=1, iron_error=0, artefact_level=0)
    table.loc[8, ["psnr_db", "mean_s"]] = 20, 100
    sheet = quality.by_time(Heading(""), table, table, "plain", 0)
    FigureCanvasAgg(sheet).draw()
    boxes = [Text.get_window_extent(each) for each in sheet.findobj(Annotation)]
    assert len(boxes) == 9 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_sweep_shows_the_median_score_against_each_setting():
    runs = itertools.product(["'=m", "other"], ["auto", "dp"], [20, 3], ["none", "calibration"])
    table = pd.DataFrame(runs, columns=["measurement", "rule", "sweeps", "background"])
    table = table.assign(weighting="plain", solver="std", method="std", simulated=False, flag="")
    table = table.assign(psnr_db=np.arange(16.0), ssim=np.nan, iron_error=0, artefact_level=0)
    sweep = Sweep(["sweeps", "background"], "plain", ["std"], "auto")
    first, second = quality.by_setting(Heading(""), table, "=m", sweep).axes[:2]
    assert [each.get_text() for each in first.get_xticklabels()] == ["3", "20"]
    assert [list(axes.lines[0].get_ydata()) for axes in (first, second)] == [[2.5, 0.5], [1, 2]]
