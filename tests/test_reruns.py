"""Each kind of edit reruns exactly what depends on it."""

import contextlib
import shutil

import pytest

import lab as labs
from running import ROOT, jobs_in, lab_config, snakemake

TARGETS = ("reconstructions", "results/lab/m/figures/noise.png")
CHOOSE = {"choose": 1}
FACTORS = {"factors": 2, "pilot": 1, "reconstruct": 2} | CHOOSE
SYSTEM = FACTORS | {"matrix": 1, "gram": 1, "singular_values": 1, "reconstruct": 4, "figure": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A finished run, from a copy of the checkout that the tests may edit."""
    folder, root = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("checkout")
    for name in ("src", "workflow", "profiles", "resources"):
        shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns("downloads"))
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, root)
    with contextlib.chdir(folder):
        config = lab_config(labs.Lab(), weightings="whitened")
        labs.write_measurement("n.mdf", labs.Lab())
    snakemake(config, *TARGETS, folder=folder, root=root)
    return config, {"folder": folder, "root": root}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"timing": {"repeats": 9}, "max_input_gb": 5, "sweeps": "2e1"}, {}),
        ({"ranks": [12, 6]}, {"factors": 1, "reconstruct": 3} | CHOOSE),
        ({"methods": ["std", "snr", "rsvd1", "rsvd2", "exact"]}, {"reconstruct": 1} | CHOOSE),
        ({"sweeps": 5}, {"reconstruct": 3} | CHOOSE),
        ({"omega": 0.5}, {"reconstruct": 3} | CHOOSE),
        ({"rsvd2_filter": "tikhonov"}, {"reconstruct": 1} | CHOOSE),
        ({"alpha": {"count": 4}}, {"reconstruct": 4} | CHOOSE),
        ({"dp_bound": {"tau": 2}}, CHOOSE),
        ({"seed": 1}, FACTORS),
        ({"rsvd": {"p": 2}}, FACTORS),
        ({"rsvd": {"q": 1}}, FACTORS),
        ({"background": "calibration"}, SYSTEM),
        ({"band_hz": [30e3, 140e3]}, SYSTEM | {"snr": 1}),
        ({"vary": {"sweeps": [5, 20]}}, {"reconstruct": 3} | CHOOSE),
        (
            {"measurements": [{"name": "n", "file": "n.mdf"}, {"name": "m", "file": "m.mdf"}]},
            {name: count for name, count in SYSTEM.items() if name != "figure"}
            | {"checksum": 1, "statistics": 1},
        ),
        (
            {
                "measurements": [
                    {"name": "n", "file": "n.mdf", "empty": "m.mdf"},
                    {"name": "m", "file": "m.mdf"},
                ]
            },
            {"checksum": 1, "statistics": 1, "pilot": 1, "reconstruct": 4} | CHOOSE,
        ),
    ],
    ids=str,
)
def test_config_edits(finished, changes, expected):
    config, where = finished
    assert jobs_in(snakemake(config | changes, *TARGETS, "--dry-run", **where)) == expected


@pytest.mark.parametrize(
    ("module", "addition", "expected"),
    [
        ("solvers/tiles.py", "X = 1", {"reconstruct": 3} | CHOOSE),
        ("solvers/methods/filtered.py", "X = 1", {"reconstruct": 1} | CHOOSE),
        ("solvers/rsvd.py", "X = 1", FACTORS | {"gram": 1, "singular_values": 1}),
        ("solvers/rsvd.py", "# Only a comment.", {}),
        ("system/matrix.py", "X = 1", SYSTEM),
        ("choice/pilot.py", "X = 1", {"pilot": 1} | CHOOSE),
        ("plots/canvas.py", "X = 1", {"figure": 1}),
    ],
)
def test_library_edits(finished, module, addition, expected):
    config, where = finished
    path = where["root"] / "src/mpirecon" / module
    original = path.read_text("utf-8")
    path.write_text(f"{original}\n{addition}\n", "utf-8")
    try:
        assert jobs_in(snakemake(config, *TARGETS, "--dry-run", **where)) == expected
    finally:
        path.write_text(original, "utf-8")
