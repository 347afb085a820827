"""What the releases computed and stored.

released.json holds the numbers of f7761f3 for the lab, and released_tv.json those of 5b6c888.
"""

import json
import shutil
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest

import mpirecon
import released_cases
from literal import relative
from mpirecon.cli.main import main
from mpirecon.methods.solver import Solver
from mpirecon.solvers.operands import Solution
from running import ROOT, in_process, jobs_in, lab_config, read, snakemake

RECORDED = json.loads(Path(__file__).with_name("released.json").read_text())
SOLVERS = [key for key in RECORDED if "/" in key]


@pytest.mark.filterwarnings("ignore:.*raise rank")
@pytest.mark.parametrize("key", SOLVERS)
def test_each_method_gives_the_released_images_and_choices(lab, key):
    (weighting, stem), expected, config = key.split("/"), RECORDED[key], lab_config(lab)
    path = mpirecon.load(in_process(config, weighting, stem))
    assert relative(path.concentration[2], expected["image"]) < 1e-4
    np.testing.assert_allclose(path.residual, expected["residual"], rtol=1e-3)
    assert path.facts.rows == expected["rows"]
    solver = Solver.parse(stem)
    # On the whole matrix, auto steers by tv, which that release did not have.
    for rule in ["dp", "qo", "gcv"] + ["auto"] * solver.kind.is_reduced:
        image = mpirecon.reconstruct(
            "c.mdf", "m.mdf", method=solver.method, rank=solver.rank, weighting=weighting,
            band_hz=config["band_hz"], alpha=config["alpha"], rule=rule,
        )  # fmt: skip
        assert image.alpha == path.alpha[expected["choices"][rule]], rule


@pytest.mark.parametrize("case", released_cases.CASES)
def test_tv_at_a_given_alpha_and_patches_and_tracers_are_as_released(case):
    expected = json.loads(Path(__file__).with_name("released_tv.json").read_text())[case]
    assert relative(released_cases.image(case), expected) < 1e-3


def test_the_released_time_series(lab):
    config = lab_config(lab)
    settings = {key: config[key] for key in ("band_hz", "alpha")}
    film = mpirecon.reconstruct("c.mdf", "m.mdf", method="rsvd1", rank=12, group=2, **settings)
    assert relative(film.concentration, RECORDED["series"]) < 1e-4


def test_a_flag_gives_the_image_that_the_released_command_made(lab):
    lab_config(lab)
    assert main(["reconstruct", "c.mdf", "m.mdf", "-o", "o.nii", "--method", "rsvd1"]) == 0
    assert relative(nibabel.load("o.nii").get_fdata().T, RECORDED["command"]) < 1e-4


@pytest.mark.parametrize("release", ["f7761f3", "5b6c888"])
def test_a_released_results_folder_opens_and_runs_again_in_place(lab, release):
    archive = subprocess.run(["git", "-C", ROOT, "archive", release], capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout does not have the commit {release}")
    Path("release").mkdir()
    subprocess.run(["tar", "-xC", "release"], input=archive.stdout, check=True)
    config = lab_config(lab, methods="rsvd2", weightings="whitened", rules=["dp", "auto"])
    targets = ("reconstructions", "exports")
    snakemake(config, *targets, root=Path("release").absolute())
    folder, expected = Path("results/lab/m"), RECORDED["whitened/rsvd2-k12"]
    result = folder / "reconstructions/whitened/rsvd2-k12.h5"

    old = mpirecon.load(result)
    assert relative(old[2].concentration, expected["image"]) < 1e-4
    assert old.settings["band_hz"] == config["band_hz"] and old.grid.centre_mm == (1, -2, 3)
    for suffix in ("mdf", "nii.gz"):
        export = mpirecon.load(folder / f"exports/whitened-rsvd2-k12-dp.{suffix}")
        np.testing.assert_array_equal(export.concentration, old[expected["choices"]["dp"]])
        assert (export.unit, export.grid) == ("mmol/l", old.grid)

    choices = pd.read_csv(folder / "tables/choices.csv")
    shutil.rmtree(".snakemake")  # As when only the results were copied.
    snakemake(config, *targets)
    assert relative(read(result), old.concentration) < 1e-5
    pd.testing.assert_frame_equal(pd.read_csv(folder / "tables/choices.csv"), choices)
    assert jobs_in(snakemake(config, *targets, "--dry-run")) == {}


def test_a_users_method_builds_its_solution_as_released():
    given = {"images": 1, "extras": 2, "fine": 3, "residuals": 4, "noise_share": 5}
    assert Solution(*given.values()) == Solution(**given)
