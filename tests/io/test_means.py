"""The mean spectra of groups of frames."""

from pathlib import Path

import numpy as np
import pytest

import lab as labs
from literal import relative
from mpirecon.io.inputs import open_scan
from mpirecon.io.scan import Source
from mpirecon.noise import averaging
from mpirecon.runtime import arrays
from mpirecon.runtime.errors import InputError

BINS = np.array([0, 2, 3, 9, 16])


def opened(lab, **form):
    return open_scan(Source(Path(labs.write_measurement("m.mdf", lab, **form))))


@pytest.mark.parametrize("groups", [[[4, 0, 1], [5, 7, 9], [1, 2, 3, 10]], [[3], [0], [1]]])
@pytest.mark.parametrize(
    "form",
    [
        {"dtype": "<i2"},
        {"dtype": ">i2", "frames_last": True, "periods": 3},
        {"dtype": "<u2", "conversion": True},
        {"dtype": "<i8", "storage": "gzip", "periods": 2},
        {"dtype": "<f4", "storage": "chunked"},
        {"fourier": True},
    ],
    ids=str,
)
def test_groups_in_any_order_and_across_blocks(lab, monkeypatch, form, groups):
    monkeypatch.setattr(arrays, "BLOCK_BYTES", 200)
    spectra = np.fft.rfft(np.concatenate([lab.frames, lab.blanks])[:, 1])[:, BINS]
    found = opened(lab, **form).mean_spectra([np.array(each) for each in groups], 1, BINS)
    assert found.dtype == complex
    assert relative(found, np.array([spectra[each].mean(0) for each in groups]).T) < 1e-6


def test_a_long_loud_scan_does_not_overflow(lab):
    lab.frames = np.tile(np.where(np.arange(32) % 5, 32767, -32768), (70_000, 2, 1))
    found = opened(lab, dtype="<i2").mean_spectra([np.arange(70_000)], 0, BINS)
    assert relative(found[:, 0], np.fft.rfft(lab.frames[0, 0])[BINS]) < 1e-14


def test_a_stuck_channel_gives_exact_zeros(lab):
    lab.frames[:, 1] = np.array([[0.1], [7], [3], [1e4], [2]])
    assert not opened(lab).mean_spectra([np.arange(5)], 1, BINS[1:]).any()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_frame_that_is_not_finite_is_named(lab, value):
    lab.frames[2, 1, 5] = value
    with pytest.raises(InputError, match="frame 3 of channel 2 holds NaN"):
        opened(lab).mean_spectra([np.arange(5)], 1, BINS)


@pytest.mark.parametrize("groups", [1, 3, 24])
def test_the_median_of_the_groups_is_numpys(groups):
    rows = np.random.default_rng(0).standard_normal((9, groups))
    np.testing.assert_array_equal(averaging._medians(rows), np.median(rows, axis=1))
