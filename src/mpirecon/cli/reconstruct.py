"""`mpirecon reconstruct`: a study of one image, in a folder that later calls reuse."""

import os
import shutil
from pathlib import Path

import nibabel
import yaml

from mpirecon.cli.run import snakemake
from mpirecon.cli.suggest import suggest
from mpirecon.errors import InputError
from mpirecon.io.reconstruction import Reconstruction
from mpirecon.io.tables import read_csv
from mpirecon.study import preflight
from mpirecon.study.config import resolve
from mpirecon.study.files import plain_key
from mpirecon.study.plan import Plan

_IMAGE_SUFFIXES = (".mdf", ".nii", ".nii.gz")


def _destinations(output: Path) -> tuple[list[Path], Path]:
    """The images and the preview."""
    for suffix in _IMAGE_SUFFIXES:
        if output.name.lower().endswith(suffix):
            return [output], output.with_name(output.name[: -len(suffix)] + ".png")
    if output.is_file() or (
        output.suffix.lower() in (".h5", ".png", ".npy", ".mat") and not output.is_dir()
    ):
        raise InputError(f"{output}: must end in .mdf, .nii or .nii.gz, or be a folder. Rename it.")
    return [output / "image.mdf", output / "image.nii.gz"], output / "preview.png"


def _deliver(stem: Path, image: Path) -> None:
    if image.name.lower().endswith(".nii"):
        nibabel.save(nibabel.load(f"{stem}.nii.gz"), image)
    else:
        shutil.copyfile(f"{stem}{'.mdf' if image.suffix.lower() == '.mdf' else '.nii.gz'}", image)


def reconstruct(
    calibration: str, measurement: str, output: Path, empty: str | None, work_dir: Path,
    grid: list[int] | None, cores: str | None,
) -> int:  # fmt: skip
    images, preview = _destinations(output)
    given = suggest(calibration, [measurement], grid, empty)
    (entry,) = given["measurements"]
    # The workflow runs in another folder.
    for holder, key in ((given, "calibration"), (entry, "file"), (entry, "empty")):
        if key in holder:
            holder[key] = os.path.abspath(os.path.expanduser(holder[key]))
            if any(each.exists() and each.samefile(holder[key]) for each in images):
                raise InputError(f"{output}: is one of the inputs. Name another file with -o.")
    weighting = given["weightings"][-1]
    given |= {
        "name": plain_key(given["calibration"]).lstrip("_"),
        "weightings": [weighting],
        "methods": ["rsvd1"],
        "ranks": ["auto"],
        "rules": ["auto"],
    }
    study = Path("results", given["name"], entry["name"])
    preflight.check(Plan(resolve(given), lambda path: str(work_dir / path)))
    preview.parent.mkdir(parents=True, exist_ok=True)
    work_dir.mkdir(parents=True, exist_ok=True)
    config = work_dir / f"{given['name']}.yaml"
    config.write_text(yaml.safe_dump(given))
    targets = [str(study / "exports"), str(study / "figures/auto.png")]
    flags = [*targets, "--directory", str(work_dir), "--quiet", "rules", "host", "progress"]
    if status := snakemake(config, cores, flags):
        return status

    study = work_dir / study
    for image in images:
        _deliver(study / f"exports/{weighting}-rsvd1-kauto-auto", image)
    shutil.copyfile(study / "figures/auto.png", preview)
    (choice,) = read_csv(study / "tables/choices.csv").to_dict("records")
    result = Reconstruction(study / f"reconstructions/{weighting}/rsvd1-kauto.h5")
    flag = f" ({choice['flag']})" if choice["flag"] else ""
    origin = ", from SIMULATED data" if result.simulated else ""
    print(
        f"rSVD1, {weighting}, k = {choice['rows']}, α = {choice['alpha']:.3g}{flag}; "
        f"unit: {result.unit}{origin}."
    )
    print(f"Wrote {', '.join(map(str, images))} and {preview}")
    return 0
