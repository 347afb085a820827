"""The regions of an image that has no scan with it: plain sums, without intervals."""

from typing import Any

import numpy as np

from mpirecon.acquisition.layout import Crop
from mpirecon.analysis.regions import table
from mpirecon.analysis.regions.estimate import Estimate
from mpirecon.analysis.regions.labels import Labels, is_auto
from mpirecon.analysis.regions.objects import NO_OBJECT, objects
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.io.images.regions import ARBITRARY, SAMPLES, UG, Regions
from mpirecon.io.images.space import MMOL, SAMPLE, UNKNOWN_UNIT
from mpirecon.io.images.volumes import Volume
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.diagnostics import Diagnostic
from mpirecon.runtime.errors import InputError

_AMOUNTS = {MMOL: SAMPLES, SAMPLE: SAMPLES, UNKNOWN_UNIT: ARBITRARY}  # What their sums count.
_NO_UNIT = Diagnostic(
    "no-concentration",
    "regions: the image does not say how much iron it shows, so the table is not in µg.",
)
_SUMS = "These are plain sums of the image. Intervals need the scan."
_TIMES = "Voxels that were too faint to have a time, and so are 0, are left out."


def _sums(images: Array, weights: Array) -> Array:
    """(frames, tracers, regions). Only a region that holds a voxel with no value has none."""
    sums = []
    for image in images:  # A film may be mapped, and larger than the memory.
        missing = ~np.isfinite(image)
        sums.append(np.where(missing @ weights.T, np.nan, np.where(missing, 0, image) @ weights.T))
    return np.array(sums)


def with_sums(result: Reconstruction, given: Any) -> Reconstruction:
    """`result` with a table of each region's iron, or of its mean if the image is no amount.

    Args:
        result: One image, a time series, or one of its maps.
        given: `auto`, or labels as `Labels.of` takes them.
    """
    if np.ndim(result.alpha):
        raise InputError(f"regions: take one α, and this has {len(result.alpha)}. Save image[i].")
    space, grid = result.space, result.grid
    images = result.images.reshape(len(result.images), -1, grid.voxels)
    if is_auto(given):
        mean = np.nan_to_num(images.mean(axis=(0, 1)), posinf=0).reshape(grid.shape)
        labels = Labels.of_layers([Volume.on(grid, objects(mean))])
    else:
        labels = Labels.of(given, Crop.of(grid, None))
    shares = labels.shares(grid)
    weights = shares.reshape(-1, grid.voxels).astype(float)
    voxels, sums = weights.sum(axis=1), _sums(images, weights)
    if result.fine is not None:
        sums = labels.cell_sums(grid, result.fine).reshape(sums.shape)
    warnings = labels.diagnostics(voxels * grid.spacing.prod()) if labels.regions else [NO_OBJECT]
    if len(incomplete := labels.numbers[np.isnan(sums).any(axis=(0, 1))]):
        text = (
            f"regions: the image is NaN or infinite in part of region "
            f"{', '.join(map(str, incomplete))}, which so has no value. Draw it around that part."
        )
        warnings.append(Diagnostic("region-not-finite", text))

    if space.unit in _AMOUNTS:
        if space.unit == MMOL:
            sums /= np.array(space.per_unit)[:, None]
        estimate = Estimate(sums, *np.full((3, *sums.shape), np.nan))
        if (factors := table.micrograms(space)) is None:
            values = table.iron_columns(estimate, _AMOUNTS[space.unit])
            warnings.append(_NO_UNIT)
        else:
            values = table.iron_columns(table.scaled(estimate, factors), UG)
        notes = [_SUMS]
    else:
        is_time = space.unit in ("s", "frame")
        counted = _sums(images != 0, weights) if is_time else voxels
        values = {"mean": sums / np.where(counted > 0, counted, np.nan)}
        notes = [_TIMES] if is_time else []
    columns = table.columns(values, labels, voxels, space, result.times)
    return result.with_regions(Regions.of(columns, labels.shown(shares), notes), warnings)
