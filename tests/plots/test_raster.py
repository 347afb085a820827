"""The preview that Pillow draws, against Matplotlib's of the same layout."""

import io
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.ndimage import binary_dilation

from made_up import MISFIT, made_up, series
from mpirecon.io.grid import Grid
from mpirecon.plots import raster
from mpirecon.plots.page import DPI, Heading
from mpirecon.plots.preview import preview
from mpirecon.plots.ticks import Ruler
from mpirecon.plots.views import heading_of, views_of


def opened(png):
    return Image.open(io.BytesIO(png))


@pytest.mark.parametrize("level", [0, 1e-7, 1, 3e5])
@pytest.mark.parametrize(
    "grid", [Grid.of([4, 3, 2], [8, 9, 2], [1, -2, 3]), Grid.of([1, 3, 2]), Grid.of([40, 2, 1])]
)
def test_it_has_matplotlibs_colours_in_their_places_and_all_its_text_on_the_page(grid, level):
    result = made_up(level=level, grid=grid, misfit=MISFIT).at(1)
    heading, views = heading_of(result, "α = 1", ["A doubt."]), views_of(result)
    ours = opened(raster.raster_png(heading, views))
    theirs = opened(preview(result, "α = 1", ["A doubt."]).png())
    assert ours.text["Description"] == theirs.text["Description"]
    assert "SIMULATED" in ours.text["Description"]
    assert np.allclose(ours.size, theirs.size, atol=1)
    ours, theirs = (np.asarray(each.convert("RGB"), int) for each in (ours, theirs))
    for cut in views.cuts:
        left, top, wide, high = cut.box
        rows, columns = (np.arange(n) / n + 0.5 / n for n in cut.values.shape)
        places = heading.height + top + high * rows, left + wide * columns
        middles = np.ix_(*((DPI * each).astype(int) for each in places))
        assert np.abs(ours[middles] - theirs[middles]).max() <= 8
    assert (ours[-1] == 255).all() and (ours[:, [0, -1]] == 255).all()
    ink, wanted = (each[: int(DPI * heading.height)].min(axis=2) < 128 for each in (ours, theirs))
    assert binary_dilation(ink, iterations=12)[wanted].mean() > 0.95
    assert ink.sum() == pytest.approx(wanted.sum(), rel=0.2)


def test_its_colours_are_viridis():
    shares = np.linspace(-0.1, 1.1, 999)
    wanted = matplotlib.colormaps["viridis"](shares, bytes=True)[:, :3]
    assert np.abs(raster.coloured(shares).astype(int) - wanted).max() <= 7


@given(st.floats(-99, 99), st.floats(0.1, 99), st.floats(0.05, 6))
def test_ticks_are_round_apart_and_at_their_numbers(low, span, length):
    ticks = Ruler(low, low + span, "").ticks(length, 0.3)
    numbers, places = [float(each.replace("−", "-")) for each in ticks], np.array([*ticks.values()])
    assert 1 <= len(ticks) <= 6 and (np.diff(places) > 0.2999).all()
    assert (places > -1e-9).all() and (places < length + 1e-9).all()
    np.testing.assert_allclose(numbers, low + span * places / length, 1e-5, 1e-9)
    assert {f"{step:.3e}"[:5] for step in np.diff(numbers)} <= {"1.000", "2.000", "5.000"}


def test_other_results_other_letters_and_a_missing_font_are_left_to_matplotlib(monkeypatch):
    line, tracers = made_up(grid=Grid.of([5, 1, 1])).at(1), made_up(tracers=("a", "b")).at(1)
    assert not any(map(views_of, [made_up(), series(made_up()), line, tracers]))
    views, heading = views_of(made_up().at(1)), Heading("5 µg × 2, −1 %")
    assert raster.raster_png(heading, views)
    assert not raster.raster_png(replace(heading, warnings=["扫描.mdf: a doubt."]), views)
    raster._font.cache_clear()
    monkeypatch.setattr(raster, "_FONTS", "gone")
    assert not raster.raster_png(heading, views)
