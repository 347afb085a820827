"""Images for other programs: MDF 2.1 reconstructions and NIfTI."""

import uuid
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import nibabel
import numpy as np

from mpirecon.arrays import Array
from mpirecon.grid import Grid
from mpirecon.io.formats import is_bare
from mpirecon.io.hdf5 import Fields, open_read_only
from mpirecon.io.marks import FORMAT_VERSION, SIMULATED_NOTICE
from mpirecon.io.mdf_writer import grid_fields, mandatory_fields, write_fields
from mpirecon.io.scan import Source

_DRIVE = "acquisition/drivefield"
_GROUPS = ("study", "experiment", "tracer", "scanner", "acquisition")
_RENAMED = {  # From MDF 1.x and early 2.0.
    "acquisition/numPeriods": "acquisition/numPeriodsPerFrame",
    "acquisition/time": "acquisition/startTime",
    f"{_DRIVE}/averages": "acquisition/numAverages",
    f"{_DRIVE}/period": None,
    "tracer/time": "tracer/injectionTime",
    "scanner/model": "scanner/name",
    "study/subject": "experiment/subject",
    "study/simulation": "experiment/isSimulation",
}
_OPTIONAL = (
    "study/time", "scanner/boreSize", "acquisition/gradient", "acquisition/offsetField",
    "acquisition/receiver/dataConversionFactor", "acquisition/receiver/inductionFactor",
)  # fmt: skip
_TRACER = {
    "batch": "",
    "name": "",
    "solute": "Fe",
    "vendor": "",
    "concentration": 0.0,
    "volume": 0.0,
}


def _parses(name: str, value: Array) -> bool:
    parse = uuid.UUID if name.endswith("uuid") else datetime.fromisoformat
    try:
        return not name.lower().endswith(("uuid", "time")) or all(map(parse, map(str, value.flat)))
    except ValueError:
        return False


def _stored_fields(path: Path) -> dict[str, Array]:
    found: dict[str, Array] = {}
    with open_read_only(path) as file:
        names: list[str] = []
        file.visit(names.append)
        for name in names:
            wanted = name.split("/")[0] in _GROUPS and isinstance(file[name], h5py.Dataset)
            value = Fields(Source(path), file).array(name) if wanted else None
            if value is None or not (key := _RENAMED.get(name, name)):
                continue
            if value.dtype.kind in "SO":
                value = np.char.decode(value.astype(bytes), errors="replace")
            if _parses(key, value):
                found[key] = value
    return found


def _shape_fields(fields: dict[str, Any]) -> None:
    """Give the fields of older or looser files the shapes of MDF 2.1."""
    periods = int(fields["acquisition/numPeriodsPerFrame"])
    divider = np.atleast_1d(fields[f"{_DRIVE}/divider"])
    fields[f"{_DRIVE}/divider"] = divider = divider.reshape(len(divider), -1)
    fields[f"{_DRIVE}/numChannels"] = len(divider)
    for key, shape in (("waveform", ()), ("strength", (periods,)), ("phase", (periods,))):
        value = np.asarray(fields[f"{_DRIVE}/{key}"])
        if value.size != np.prod(shape) * divider.size:
            value = np.resize(value, (*shape, *divider.shape))
        fields[f"{_DRIVE}/{key}"] = value.reshape(*shape, *divider.shape)
    if (gradient := fields.get("acquisition/gradient")) is not None and gradient.ndim != 4:
        matrix = gradient.flat[:9] if gradient.shape[-2:] == (3, 3) else np.diag(gradient.flat[:3])
        fields["acquisition/gradient"] = np.resize(matrix, (periods, 1, 3, 3))
    if (offset := fields.get("acquisition/offsetField")) is not None and offset.ndim != 3:
        fields["acquisition/offsetField"] = np.resize(offset, (periods, 1, 3))
    receiver = (fields[f"acquisition/receiver/{key}"] for key in ("numSamplingPoints", "bandwidth"))
    fields[f"{_DRIVE}/cycle"] = float(next(receiver) / (2 * next(receiver)))


def carried_fields(measurement: Path) -> dict[str, Any]:
    """The measurement's mandatory groups, completed where it has gaps."""
    fields = mandatory_fields()
    if is_bare(str(measurement)):
        return fields
    stored = _stored_fields(measurement)
    for name, value in stored.items():
        if name in fields and np.ndim(fields[name]) == 0:
            fields[name] = value.flat[0]
        elif name in fields or name in _OPTIONAL:
            fields[name] = value
    if any(name.startswith("tracer/") for name in stored):
        fields |= {f"tracer/{key}": [value] for key, value in _TRACER.items()}
        fields |= {
            name: np.atleast_1d(v) for name, v in stored.items() if name.startswith("tracer/")
        }
    _shape_fields(fields)
    return fields


def write_mdf(
    path: Path, images: Array, grid: Grid, carried: dict[str, Any], notes: dict[str, Any]
) -> None:
    fields = carried | grid_fields("reconstruction", grid) | {"uuid": str(uuid.uuid4())}
    fields["experiment/isSimulation"] = notes["simulated"]
    fields["reconstruction/data"] = images.reshape(len(images), -1, 1)
    fields["reconstruction/_fieldOfViewIsKnown"] = grid.field_of_view_mm is not None
    write_fields(path, fields | {f"reconstruction/_{key}": value for key, value in notes.items()})


def write_nifti(path: Path, images: Array, grid: Grid, notes: dict[str, Any]) -> None:
    """A volume, or a film where the notes have times. The affine is the scanner's frame in mm."""
    affine = np.diag([*grid.spacing, 1.0])
    affine[:3, 3] = [grid.centres(axis)[0] for axis in range(3)]
    times = notes.get("time")
    image = nibabel.Nifti1Image(images[0].T if times is None else images.T, affine)
    image.set_qform(affine, "scanner")
    image.set_sform(affine, "scanner")
    in_seconds = notes.get("timeUnit") == "s"
    image.header.set_xyzt_units(
        "mm" if grid.field_of_view_mm else None, "sec" if in_seconds else None
    )
    if times is not None:
        image.header.set_zooms((*grid.spacing, times[1] - times[0] if len(times) > 1 else 1.0))
        image.header["toffset"] = times[0]
    notice = f"{SIMULATED_NOTICE}; " * notes["simulated"]
    image.header["descrip"] = f"{notice}{notes['unit']}; mpirecon format {FORMAT_VERSION}"
    nibabel.save(image, path)
