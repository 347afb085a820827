import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest

import lab as labs
import literal
from literal import relative
from mpirecon.cli.main import main
from mpirecon.io.config_file import read_config
from mpirecon.study.config import resolve
from running import call, checked, in_process, lab_config, mpirecon, read


def test_help_loads_nothing_heavy():
    done = call([sys.executable, "-X", "importtime", "-m", "mpirecon", "--help"])
    assert "reconstruct" in done.stdout and "exit codes" in done.stdout
    assert not {"numpy", "snakemake", "yaml"} & set(done.stdout.split())


def test_exit_codes(lab, capsys):
    assert main(["info", "absent.mdf"]) == main(["run", "absent.yaml"]) == 3
    assert "absent.mdf: no such file" in capsys.readouterr().err
    assert mpirecon("info", succeeds=False).returncode == 2
    Path("typo.yaml").write_text("simulation: {}\nrnaks: 5")
    assert mpirecon("run", "typo.yaml", succeeds=False).returncode == 3


def test_info_says_what_a_file_holds(lab, capsys):
    result = in_process(lab_config(lab))
    np.save("S.npy", np.ones((9, 6)))
    expected = {
        "c.mdf": ["4 × 3 × 2 over 8 × 6 × 2 mm", "24 foreground, 3 empty", "yes, as a calibration"],
        "m.mdf": ["time domain", "from 0 to 160 kHz", "yes, as a measurement"],
        "S.npy": ["9×6", "grid of 6 voxels"],
        result: ["5 images of mpirecon, in mmol/l"],
    }
    for name, facts in expected.items():
        assert main(["info", name]) == 0
        output = capsys.readouterr().out
        assert all(fact in output for fact in facts), output


def test_init_without_files_is_the_papers_study_and_never_overwrites():
    assert main(["init"]) == 0
    assert resolve(read_config(Path("config.yaml"))) == resolve({})
    assert main(["init"]) == 3


@pytest.mark.parametrize(
    ("calibration", "measurement", "expected"),
    [
        ({}, {}, {"background": "measurement", "weightings": ["plain", "whitened"]}),
        ({}, {"empties": "none"}, {"background": "calibration", "weightings": ["plain"]}),
        ({"empties": "none", "permuted": False}, {}, {"methods": ["std", "rsvd1", "rsvd2"]}),
    ],
)
def test_init_suits_the_files(lab, calibration, measurement, expected):
    lab_config(lab, calibration, measurement)
    assert main(["init", "c.mdf", "m.mdf"]) == 0
    config = checked(read_config(Path("config.yaml"))).config
    assert config | expected | {"ranks": [6, 12], "band_hz": [30720, 150001]} == config


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_run_reads_a_config_saved_on_windows_and_passes_flags_on(lab, encoding):
    lab_config(lab)
    main(["init", "c.mdf", "m.mdf"])
    Path("config.yaml").write_text(Path("config.yaml").read_text("utf-8"), encoding, newline="\r\n")
    output = mpirecon("run", "config.yaml", "--cores", "1", "reconstructions", "--dry-run").stdout
    assert "results/study/m/reconstructions/plain/rsvd1-k6.h5" in output and "figure" not in output


def test_reconstruct_makes_an_image_and_reuses_its_factors(lab):
    lab_config(lab)
    mpirecon("reconstruct", "c.mdf", "m.mdf", "-o", "out/é x.nii")
    assert relative(nibabel.load("out/é x.nii").get_fdata().T, labs.MMOL * lab.truth) < 0.1
    assert Path("out/é x.png").read_bytes().startswith(b"\x89PNG")
    (factors,) = Path(".mpirecon").rglob("factors-*.h5")
    made = factors.stat().st_mtime_ns
    lab.frames = 2 * lab.frames - lab.blanks[:5]
    labs.write_measurement("twice.mdf", lab)
    mpirecon("reconstruct", "c.mdf", "twice.mdf", "--empty", "m.mdf", "-o", "folder")
    assert (
        relative(read("folder/image.mdf", "reconstruction/data"), 2 * labs.MMOL * lab.truth) < 0.1
    )
    assert [each.stat().st_mtime_ns for each in Path(".mpirecon").rglob("factors-*.h5")] == [made]


def test_reconstruct_takes_bare_arrays(lab):
    for name, array in zip(("S.npy", "b.npy"), literal.system(lab, "plain"), strict=True):
        np.save(name, array)
    mpirecon("reconstruct", "S.npy", "b.npy", "--grid", 4, 3, 2, "-o", "out.mdf")
    assert relative(read("out.mdf", "reconstruction/data"), lab.truth) < 0.1


def test_reconstruct_never_overwrites_an_input(lab, capsys):
    lab_config(lab)
    assert main(["reconstruct", "c.mdf", "m.mdf", "-o", "./m.mdf"]) == 3
    assert "one of the inputs" in capsys.readouterr().err
