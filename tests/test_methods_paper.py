"""docs/methods-paper.md, followed as it is written."""

import runpy
import shutil
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image

from running import ENVIRONMENT, ROOT, jobs_in, mpirecon, read, snakemake

TABLE = "results/paper/_tables/comparison.csv"
SMOOTHING = "custom_methods.smooth.options.smoothing"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    shutil.copy(ROOT / "docs/tutorial/kidney.nii.gz", folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, value in ENVIRONMENT.items():
            patch.setenv(name, value)
        runpy.run_path(ROOT / "docs/pictures.py")["follow"](ROOT / "docs/methods-paper.md")
    return folder


def test_the_table_has_the_scores_of_the_images_against_the_file(folder):
    # The file's voxels are 0.5 mm wide, and the grid reaches 0.75 mm further along z.
    fine = nibabel.load(folder / "kidney.nii.gz").get_fdata().T.repeat(2, axis=0)
    truth = np.pad(fine, [(3, 3), (0, 0), (0, 0)]).reshape(5, 6, 8, 4, 10, 4).mean(axis=(1, 3, 5))
    summary = pd.read_csv(folder / "results/paper/_tables/summary.csv")
    images = [read(folder / row["file"])[row["index"]] for row in summary.to_dict("records")]
    errors = np.mean(np.square(images - truth), axis=(1, 2, 3))
    summary["expected"] = 10 * np.log10(truth.max() ** 2 / errors)
    expected = summary.groupby([SMOOTHING, "method"])["expected"]
    table = pd.read_csv(folder / TABLE).set_index([SMOOTHING, "method"]).sort_index()
    np.testing.assert_allclose(table["psnr_db_mean"], expected.mean())
    np.testing.assert_allclose(table["psnr_db_sd"], expected.std(), rtol=1e-4)
    assert table["cases"].tolist() == [2] * 4 and (table["seconds_mean"] > 0).all()
    psnr = table["psnr_db_mean"]
    assert psnr.min() > 15 and psnr[0, "std"] == psnr[1, "std"]
    assert abs(psnr[0, "smooth"] - psnr[1, "smooth"]) > 0.1


def test_the_figure_is_a_column_wide_and_its_caption_says_simulated(folder):
    figure = folder / "results/paper/kidney/figures/sweep.png"
    with Image.open(figure) as image:
        assert 25.4 * image.width / image.info["dpi"][0] == pytest.approx(85, abs=0.5)
    (caption,) = figure.parent.glob("sweep*.txt")
    assert "SIMULATED" in caption.read_text("utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_table_compiles(folder):
    shutil.copy((folder / TABLE).with_suffix(".tex"), ".")
    document = r"\documentclass{article}\begin{document}\input{comparison}\end{document}"
    Path("paper.tex").write_text(document)
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"], check=True)
    assert Path("paper.pdf").stat().st_size > 5000


@pytest.mark.parametrize(
    ("key", "value", "new_jobs"),
    [
        (SMOOTHING, 5, {"reconstruct": 2}),
        (
            "simulation.seed",
            2,
            {"simulate_calibration": 1, "simulate_phantom": 1, "checksum": 2, "statistics": 1}
            | {"matrix": 1, "model": 1, "pilot": 1, "reconstruct": 3},
        ),
    ],
)
def test_a_further_value_runs_only_its_own_jobs_and_the_summaries(folder, key, value, new_jobs):
    config = yaml.safe_load((folder / "config.yaml").read_text())
    config["vary"][key].insert(0, value)
    jobs = jobs_in(snakemake(config, TABLE, "--dry-run", folder=folder))
    assert jobs == new_jobs | {"choose": 2, "score": 2, "summary": 1, "comparison_table": 1}


def test_the_archive_has_all_that_the_table_needs_elsewhere(folder):
    shutil.unpack_archive(folder / "study.zip")
    assert not Path("results").exists()
    jobs = jobs_in(mpirecon("run", "config.yaml", TABLE, "--dry-run").stdout)
    assert jobs["simulate_phantom"] == 2 and jobs["comparison_table"] == 1
