"""The header of an MDF file, version 1 or 2. Only the fields that a job needs are required."""

import math

import h5py
import numpy as np

from mpirecon.arrays import Array
from mpirecon.io import mdf_grid
from mpirecon.io.focus import OFFSET, PATCH_COUNT, SHIFT
from mpirecon.io.hdf5 import Fields, open_input, require_stored
from mpirecon.io.mdf_data import UNMARKED_PERIODS, MdfScan, Sparsity
from mpirecon.io.mdf_layout import Layout
from mpirecon.io.mdf_sequence import read_drive, read_focus
from mpirecon.io.scan import Source, as_complex, holds_complex

_DRIVE, _RECEIVER = "acquisition/drivefield", "acquisition/receiver"
_VERSION_1 = {  # Axes by dataset and number of dimensions.
    "measurement/dataTD": {4: "njck", 3: "nck", 2: "ck"},
    "measurement/dataFD": {5: "njckr", 4: "nckr", 3: "ckr"},
    "calibration/dataFD": {4: "cknr", 5: "jcknr"},
    "calibration/dataTD": {3: "ckn", 4: "jckn"},
}
_DCT_TYPES = {"DCT-I": 1, "DCT-II": 2, "DCT-III": 3, "DCT-IV": 4}


def read_header(source: Source) -> MdfScan:
    with open_input(source) as file:
        fields = Fields(source, file)
        scan = _describe_data(fields)
        _describe_sequence(fields, scan)
        if "calibration/size" in file or "calibration/method" in file:
            _describe_calibration(fields, scan)
        return scan


def _locate(fields: Fields) -> tuple[str, str, bool]:
    """The dataset's name, its axes, and whether it holds spectra."""
    file, refuse = fields.file, fields.source.refuse
    names = ["measurement/data", *_VERSION_1]
    name = next((each for each in names if isinstance(file.get(each), h5py.Dataset)), None)
    if name is None:
        holds = "a reconstruction" if "reconstruction" in file else "no recorded signal"
        raise refuse(f"has no /measurement/data: it holds {holds}. Give the file with the scan.")
    data = file[name]
    if name in _VERSION_1:
        axes, fourier = _VERSION_1[name].get(data.ndim, ""), name.endswith("FD")
        sound = data.dtype.kind in "iuf" and (not fourier or data.shape[-1:] == (2,))
    else:
        last = fields.flag("measurement/isFastFrameAxis", "measurement/isTransposed")
        axes, fourier = "jckn" if last else "njck", holds_complex(data.dtype)
        flagged = fields.number("measurement/isFourierTransformed")
        if flagged and data.ndim == 5 and data.shape[-1] == 2 and not fourier:
            axes, fourier = axes + "r", True
        sound = fourier or data.dtype.kind in "iuf"
        if flagged is not None and bool(flagged) != fourier:
            raise refuse(
                f"/measurement/isFourierTransformed is {flagged:g}, but the data are {data.dtype}. "
                "Spectra are complex and time signals are real: correct the flag."
            )
    if not sound or len(axes) != data.ndim or not axes:
        raise refuse(
            f"/{name} is {data.dtype} of shape {data.shape}, which is no layout of the MDF "
            "specification. Store numbers as frames × periods × channels × samples."
        )
    require_stored(fields.source, data)
    return name, axes, fourier


def _describe_data(fields: Fields) -> MdfScan:
    name, axes, fourier = _locate(fields)
    data = fields.file[name]
    sizes = {"n": 1, "j": 1} | dict(zip(axes, data.shape, strict=True))
    samples, bandwidth = (
        fields.need(fields.number(f"{_RECEIVER}/{key}"), f"{_RECEIVER}/{key}")
        for key in ("numSamplingPoints", "bandwidth")
    )
    if not (2 <= samples <= 1e8 and 0 < bandwidth < np.inf):
        raise fields.source.refuse(
            f"/{_RECEIVER} gives {samples:g} sampling points and a bandwidth of {bandwidth:g} Hz. "
            "Correct them: the limits are 2 to 1e8 points, and a positive bandwidth."
        )
    channels = fields.number(f"{_RECEIVER}/numChannels")
    if channels not in (None, sizes["c"]):
        raise fields.source.refuse(
            f"/{_RECEIVER}/numChannels is {channels:g}, but the data, of shape {data.shape}, have "
            f"{sizes['c']}. Correct that field or /measurement/isFastFrameAxis."
        )
    bins = _stored_bins(fields, int(samples), sizes["k"], fourier)
    is_empty = _empty_frames(fields, sizes["n"])
    conversion = fields.numbers(f"{_RECEIVER}/dataConversionFactor", count=2 * sizes["c"])
    domain = "Fourier" if fourier else "time"
    return MdfScan(
        source=fields.source,
        form=f"MDF {fields.text('version') or '?'}, {domain} domain, {data.dtype} {data.shape}",
        layout=Layout(name, axes, fourier, np.arange(sizes["j"])),
        channels=sizes["c"],
        periods=sizes["j"],
        samples=int(samples),
        bandwidth=bandwidth,
        bins=bins,
        has_frequency_selection=len(bins) < samples // 2 + 1,
        is_empty=is_empty,
        acquired=np.arange(len(is_empty)),
        conversion=None if conversion is None else conversion.reshape(-1, 2),
        background_corrected=name.startswith("calibration")
        or fields.flag("measurement/isBackgroundCorrected"),
        transfer_corrected=fields.flag("measurement/isTransferFunctionCorrected"),
        transfer=_transfer_function(fields, sizes["c"], bins, int(samples)),
        simulated=fields.flag("experiment/isSimulation", "study/simulation"),
    )


def _stored_bins(fields: Fields, samples: int, stored: int, fourier: bool) -> Array:
    bins = np.arange(samples // 2 + 1)
    if fourier and fields.flag("measurement/isFrequencySelection"):
        name = "measurement/frequencySelection"
        chosen = fields.need(fields.numbers(name, count=stored), name).astype(np.int64) - 1
        if len(np.intersect1d(chosen, bins)) != stored:
            raise fields.source.refuse(
                f"/{name} must hold distinct bins from 1 to {len(bins)}. "
                "If they were written counting from 0, add 1."
            )
        return np.asarray(chosen)
    expected = len(bins) if fourier else samples
    if stored != expected:
        raise fields.source.refuse(
            f"a period holds {stored} values where numSamplingPoints = {samples} asks for "
            f"{expected}. Correct that field, isFastFrameAxis or isFrequencySelection."
        )
    return bins


def _empty_frames(fields: Fields, frames: int) -> Array:
    # A sparse file may flag its frames as they were before compression.
    count = None if fields.flag("measurement/isSparsityTransformed") else frames
    flags = fields.numbers("measurement/isBackgroundFrame", count=count)
    return np.zeros(frames, bool) if flags is None else flags.ravel() != 0


def _transfer_function(fields: Fields, channels: int, bins: Array, samples: int) -> Array | None:
    stored = fields.array(f"{_RECEIVER}/transferFunction")
    if stored is None or not (holds_complex(stored.dtype) or stored.dtype.kind in "iuf"):
        return None
    if stored.ndim == 3 and stored.shape[-1] == 2 and not holds_complex(stored.dtype):
        stored = stored[..., 0] + 1j * stored[..., 1]
    transfer = np.full((channels, samples // 2 + 1), np.nan, complex)
    if stored.shape == transfer.shape:
        transfer[:] = as_complex(stored)
    elif stored.shape == (channels, len(bins)):
        transfer[:, bins] = as_complex(stored)
    else:
        return None
    return transfer


def _describe_sequence(fields: Fields, scan: MdfScan) -> None:
    version_1 = scan.layout.dataset in _VERSION_1
    patches = fields.number(PATCH_COUNT[1:]) if version_1 else None
    if patches is not None and patches > 1 and patches != scan.periods:
        raise fields.source.refuse(
            f"{PATCH_COUNT} is {patches:g}, but /{scan.layout.dataset} has {scan.periods}. "
            "Correct that field, or store the patches on an axis of their own."
        )
    scan.sequence = read_drive(fields, scan.periods)
    scan.focus = read_focus(fields, scan.periods, version_1)
    if scan.periods > 1 and not version_1 and not {OFFSET, SHIFT} & scan.focus.fields.keys():
        scan.doubts.append(UNMARKED_PERIODS)
    assert scan.samples is not None and scan.bandwidth is not None
    averages = fields.number("acquisition/numAverages", f"{_DRIVE}/averages") or 1
    scan.frame_seconds = scan.samples / (2 * scan.bandwidth) * scan.periods * averages
    sparse = fields.flag("measurement/isSparsityTransformed")
    if sparse:
        _describe_sparsity(fields, scan)
    if fields.flag("measurement/isFramePermutation"):
        name = "measurement/framePermutation"
        order = fields.need(fields.numbers(name), name).ravel().astype(np.int64) - 1
        if np.array_equal(np.sort(order), scan.acquired):
            scan.acquired = order
        elif sparse:
            scan.doubts.append(f"/{name} does not cover its frames, so their times are unknown.")
        else:
            raise fields.source.refuse(
                f"/{name} must hold each number from 1 to {scan.frames} once. Correct that field."
            )


def _describe_sparsity(fields: Fields, scan: MdfScan) -> None:
    """From here on, the scan's frames are those before compression."""
    refuse = fields.source.refuse
    kind = fields.text("measurement/sparsityTransformation")
    if kind not in _DCT_TYPES:
        raise refuse(f"its sparsity transform is {kind!r}. Use one of {', '.join(_DCT_TYPES)}.")
    name = "measurement/subsamplingIndices"
    indices, shape = (
        fields.need(fields.file.get(name), name),
        fields.file[scan.layout.dataset].shape,
    )
    empties = int(scan.is_empty.sum())
    fits = (
        scan.layout.fourier
        and scan.layout.axes == "jckn"
        and indices.shape == (*shape[:3], shape[3] - empties)
    )
    if not fits or not scan.is_empty[scan.frames - empties :].all():
        raise refuse(
            "a sparse file needs spectra with frames last, its empty frames at the end, and one "
            "subsampling index for each coefficient. Export it again, or without compression."
        )
    grid = mdf_grid.read_grid(fields)
    fields.source.require_size("the expanded matrix", 8 * math.prod(shape[:3]) * grid.voxels)
    stored_shape = tuple(grid.size[axis] for axis in mdf_grid.stored_axes(fields))
    scan.sparsity = Sparsity(_DCT_TYPES[kind], stored_shape)
    scan.acquired = np.arange(grid.voxels + empties)
    scan.is_empty = scan.acquired >= grid.voxels


def _describe_calibration(fields: Fields, scan: MdfScan) -> None:
    scan.grid = grid = mdf_grid.read_grid(fields)
    foreground = np.flatnonzero(~scan.is_empty)
    if grid.voxels != len(foreground):
        raise fields.source.refuse(
            f"its grid {list(grid.size)} has {grid.voxels} voxels, but it holds {len(foreground)} "
            "foreground frames. Correct /calibration/size or /measurement/isBackgroundFrame."
        )
    # The flag outlives the permutation that undoes the meander.
    meandering = fields.flag("calibration/isMeanderingGrid") and not fields.flag(
        "measurement/isFramePermutation"
    )
    order = mdf_grid.voxel_order(grid, mdf_grid.stored_axes(fields), meandering)
    scan.voxel_frames = foreground[order]
    scan.mmol_per_unit = mdf_grid.mmol_per_unit(fields, grid)
    snr = fields.numbers("calibration/snr", "calibration/snrFD")
    if snr is not None and snr.shape[-2:] == (scan.channels, len(scan.bins)):
        snr = snr.reshape(-1, *snr.shape[-2:])
        scan.stored_snr = snr.mean(axis=0)
        scan.snr_by_period = snr if len(snr) == scan.periods else None
