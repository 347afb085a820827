"""Labelled regions, and how much of each cell of a grid they fill."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mpirecon.acquisition.layout import Crop
from mpirecon.io.grid import Grid
from mpirecon.io.images.exchange import read_voxels, suffix_of
from mpirecon.io.images.overlap import label_shares
from mpirecon.io.images.volumes import Volume, apart
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.diagnostics import Diagnostic
from mpirecon.runtime.errors import InputError

AUTO = "auto"
_ARRAY = "regions: the array"
_MOST_REGIONS = 500  # With more, the file is an image.
_WHOLE = 0.9  # Of a region's volume. With less in the field of view, the user is told.
_ROUNDING = 1e-3  # Of a label that was stored as a float.


def is_auto(given: object) -> bool:
    return isinstance(given, str) and given.lower() == AUTO


def _whole_numbers(source: str, values: Array, rounding: float = 0.0) -> Array:
    """The values as labels. NaN is no region.

    A program that saves floats under a header for integers scales them, and so rounds them to a
    step. A label is then within half that step, which tells it as long as the step is under 1.
    """
    is_whole = values.dtype.kind in "biu"
    if values.dtype.kind == "f":
        stored = np.nan_to_num(values)
        values = np.rint(stored)
        is_whole = np.abs(stored - values).max() <= _ROUNDING + (
            rounding / 2 if rounding < 1 else 0
        )
    if not is_whole:
        raise InputError(
            f"{source} holds values that are not integers. Give a label map, with 0 for no region. "
            "Resample one by nearest neighbours only, and save it as integers with no scaling."
        )
    if not values.any():
        raise InputError(f"{source} is 0 everywhere, which is no region. Label at least one voxel.")
    if not 0 <= values.min() <= values.max() < 2**31:
        raise InputError(
            f"{source} runs from {values.min():g} to {values.max():g}. Give a label map, with 0 "
            "for no region and whole numbers from 1 for the regions."
        )
    return values if values.dtype.kind in "iu" else values.astype(np.int32)


class Region(NamedTuple):
    number: int  # In the table.
    name: str  # Empty if the file gives none.
    layer: int
    label: int  # Its value in that layer.
    volume: float  # In µl, inside the field of view or not.


@dataclass(frozen=True)
class Labels:
    """Regions that overlap lie in different layers, as 3D Slicer keeps them."""

    layers: Sequence[Volume]
    regions: Sequence[Region]
    source: str  # As messages name it.

    @classmethod
    def of(cls, given: Any, crop: Crop) -> Self:
        """From a NIfTI or NRRD file, or from an array on the grid that is shown or a finer one."""
        if isinstance(given, str | os.PathLike):
            labels = cls._of_file(Path(given).expanduser(), crop)
        else:
            values, shape = np.asarray(given), crop.grid.shape
            if values.ndim != 3 or not values.size or np.mod(values.shape, shape).any():
                raise InputError(
                    f"regions: has the shape {values.shape}, and the image {shape}. Give integers "
                    f"of the image's shape (z, y, x), a file of labels on any grid, or {AUTO}."
                )
            labels = cls.of_layers([_placed(_whole_numbers(_ARRAY, values), crop)])
        if len(labels.regions) > _MOST_REGIONS:
            raise InputError(
                f"{labels.source} has {len(labels.regions)} different values, and a table at most "
                f"{_MOST_REGIONS} regions. Give the label map, not the image that it was drawn on."
            )
        if not labels.shares(crop.whole).any():
            raise InputError(
                f"{labels.source} has no label inside the field of view. "
                + apart(labels.layers[0], crop.whole)
            )
        return labels

    @classmethod
    def _of_file(cls, path: Path, crop: Crop) -> Self:
        source = f"regions: {path}"
        if path.exists() and suffix_of(path) not in (".nii", ".nii.gz", ".nrrd"):
            raise InputError(f"{source} is not a NIfTI or NRRD file. Save the labels as one.")
        try:
            file = read_voxels(path)
        except InputError as error:
            raise InputError(f"regions: {error}") from error
        values = _whole_numbers(source, file.values, file.rounding)
        stack = np.moveaxis(values.reshape(*values.shape[:3], -1), 3, 0)
        if len(stack) > 1 and not file.segments:
            raise InputError(
                f"{source} holds {len(stack)} volumes. Give one volume of labels, or save "
                "segments that overlap as a .seg.nrrd of 3D Slicer."
            )
        if crop.whole.field_of_view_mm is not None:
            layers = [Volume(layer, np.asarray(file.affine)) for layer in stack]
        elif values.shape[:3] == crop.size:
            layers = [_placed(layer.T, crop) for layer in stack]
        else:
            raise InputError(
                f"{source} cannot be placed, since the calibration does not say where its voxels "
                "lie. Give field_of_view_mm, or draw the labels on the image's own NIfTI."
            )
        return replace(cls.of_layers(layers, file.segments), source=source)

    @classmethod
    def of_layers(
        cls, layers: Sequence[Volume], names: dict[tuple[int, int], str] | None = None
    ) -> Self:
        """The regions of volumes of integers, and those that `names` has by layer and label.

        A region's number is its label. Layers may use the same labels, and the regions are then
        counted from 1, in the order of `names`.
        """
        names = names or {}
        volumes = dict.fromkeys(names, 0.0)
        for index, layer in enumerate(layers):
            labels, counts = np.unique(layer.values[layer.values > 0], return_counts=True)
            for label, count in zip(labels.tolist(), counts, strict=True):
                volumes[index, label] = count * layer.voxel_volume
        numbers = [label for _, label in volumes]
        if len(set(numbers)) < len(numbers):
            numbers = list(range(1, len(numbers) + 1))
        regions = [
            Region(number, names.get(key, ""), *key, volumes[key])
            for number, key in zip(numbers, volumes, strict=True)
        ]
        return cls(layers, sorted(regions), _ARRAY)

    @property
    def numbers(self) -> Array:
        return np.array([region.number for region in self.regions], int)

    @property
    def rows_by_layer(self) -> dict[int, list[int]]:
        """For each layer that has regions, their places in `regions`, by ascending label."""
        rows: dict[int, list[int]] = {}
        for row, region in sorted(enumerate(self.regions), key=lambda pair: pair[1].label):
            rows.setdefault(region.layer, []).append(row)
        return rows

    def shares(self, grid: Grid, splits: Sequence[int] = (1, 1, 1)) -> Array:
        """(regions, z, y, x): the share of each cell that each region fills.

        A voxel of the grid has `splits` cells along z, y and x.
        """
        shape = tuple(np.multiply(grid.shape, splits))
        shares = np.zeros((len(self.regions), *shape), np.float32)
        for index, layer in enumerate(self.layers):
            rows = self.rows_by_layer.get(index, [])
            labels = np.array([self.regions[row].label for row in rows])
            shares[rows] = label_shares(layer, labels, grid, shape[::-1])
        return shares

    def cell_sums(self, grid: Grid, cells: Array) -> Array:
        """(..., regions) of (..., z, y, x) on a finer grid, in voxels.

        The cells tell on which side of a border the iron of a cut voxel lies.
        """
        splits = np.floor_divide(cells.shape[-3:], grid.shape)
        shares, space = self.shares(grid, splits.tolist()), (-3, -2, -1)
        return np.asarray(np.tensordot(cells, shares, (space, space)) / splits.prod(), float)

    def shown(self, shares: Array) -> Array:
        """One label for each voxel, for drawing. Smaller regions lie over larger ones.

        A region takes the voxels that it half fills, or else its fullest.
        """
        labels = np.zeros(shares.shape[1:], int)
        for row in np.argsort(-shares.sum(axis=(1, 2, 3))):
            share = shares[row]
            labels[(share > 0) & (share >= min(share.max(), 0.5))] = self.regions[row].number
        return labels

    def diagnostics(self, volumes: Array) -> list[Diagnostic]:
        """Of regions that are cut or empty, given the volume of each in the field of view."""
        cut, empty, diagnostics = [], [], []
        for region, inside in zip(self.regions, volumes, strict=True):
            name = region.name or str(region.number)
            if not region.volume:
                empty.append(name)
            elif inside < _WHOLE * region.volume:
                cut.append(f"{name} ({100 * inside / region.volume:.0f} %)")
        if cut:
            text = (
                f"{self.source}: only part of region {', '.join(cut)} lies in the field of view, "
                "and the table is of that part. Check that the labels are registered to the image."
            )
            diagnostics.append(Diagnostic("region-outside", text))
        if empty:
            text = f"{self.source}: segment {', '.join(empty)} is empty. Draw it, or delete it."
            diagnostics.append(Diagnostic("region-empty", text))
        return diagnostics


def _placed(values: Array, crop: Crop) -> Volume:
    """Labels as (z, y, x) of the image that is shown, or of a finer one, on the whole grid."""
    whole = np.zeros(tuple(np.floor_divide(values.shape, crop.grid.shape) * crop.whole.shape), int)
    crop.apply(whole)[:] = values
    return Volume.on(crop.whole, whole)
