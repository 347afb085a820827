"""`mpirecon reconstruct --follow`, against a writer in another process."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import lab as labs
import mpirecon
from literal import relative
from mpirecon.cli import follow, painter
from mpirecon.cli.main import main
from running import lab_config

STD = {"method": "std", "alpha": 0.01, "background": "calibration", "weighting": "plain"}
COMMAND = ["reconstruct", "c.mdf", "--follow", "-o", "out/film.mdf"]
COMMAND += [each for key, value in STD.items() for each in (f"--{key}", str(value))]
# It copies as many frames of m.mdf as each line says, and makes room for one more.
WRITER = """
import sys, h5py
names = "measurement/data", "measurement/isBackgroundFrame"
with h5py.File("m.mdf") as whole, h5py.File("live.mdf", "w", libver="latest") as file:
    for name in whole:
        whole.copy(name, file)
    for name in names:
        del file[name]
        rest = whole[name].shape[1:]
        file.create_dataset(name, (0, *rest), whole[name].dtype, maxshape=(None, *rest))
    file.swmr_mode = True
    for count in map(int, sys.stdin):
        for name in names:
            file[name].resize(min(count + 1, len(whole[name])), 0)
            file[name][:count] = whole[name][:count]
            file[name].flush()
        print(flush=True)
"""
pytestmark = pytest.mark.filterwarnings("ignore::mpirecon.notices.DataWarning")


@pytest.fixture(autouse=True)
def quick_previews(monkeypatch):
    monkeypatch.setattr(painter, "_started", lambda: None)
    monkeypatch.setattr(painter, "preview_png", lambda image: image.concentration.tobytes())


@pytest.fixture
def film(lab):
    lab.frames = lab.blanks[:5] + (lab.frames - lab.blanks[:5]) * np.arange(1, 6)[:, None, None]
    lab_config(lab, measurement={"empties": "first", "conversion": True, "dtype": "<i4"})
    return mpirecon.reconstruct("c.mdf", "m.mdf", group=1, **STD)


@pytest.fixture
def writer(film):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", WRITER], **pipes) as process:

        def write(count):
            print(count, file=process.stdin)
            process.stdout.readline()

        process.write = write
        yield process


def until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    raise TimeoutError


def followed(source, meanwhile, *flags):
    """The command runs on this thread, since it is the one that gets signals."""
    done = []
    other = threading.Thread(target=lambda: done.append(meanwhile()))
    other.start()
    status = main([*COMMAND, source, *flags])
    other.join()
    assert done and status == 0
    return mpirecon.load("out/film.mdf")


@pytest.mark.parametrize("end", ["closes", "Ctrl-C"])
def test_the_preview_follows_a_growing_file_and_the_film_is_whole(film, writer, end):
    preview = Path("out/film.png")

    def record():
        writer.write(7)
        until(preview.exists)
        first = preview.read_bytes()
        writer.write(9)
        until(lambda: preview.read_bytes() != first)
        writer.write(11 if end == "closes" else 10)
        writer.stdin.close() if end == "closes" else signal.raise_signal(signal.SIGINT)

    saved = followed("live.mdf", record, "--patience", "60")
    count = 5 if end == "closes" else 4
    assert relative(saved, film.concentration[:count]) < 1e-4
    np.testing.assert_allclose(saved.time, film.time[:count])
    assert saved.header["study/name"] == "a study"


def test_a_dead_writer_leaves_a_film_and_a_slow_preview_loses_no_frame(
    lab, film, writer, monkeypatch, capsys
):
    monkeypatch.setattr(follow, "_MOST_LAG", 0)
    writer.write(10)
    writer.kill()
    saved = followed("live.mdf", lambda: None, "--patience", "0.5")
    assert relative(saved, film.concentration[:4]) < 1e-4
    Path("folder").mkdir()
    lab.frames = np.tile(lab.frames, (4, 1, 1))
    labs.write_measurement("folder/1.mdf", lab)
    assert len(followed("folder", lambda: None, "--patience", "2").time) == 20
    assert "fallen behind" in capsys.readouterr().err


@pytest.mark.parametrize("form", [{"conversion": True}, {"fourier": True, "frames_last": True}])
def test_files_count_by_number_and_a_broken_last_one_is_named(lab, film, form):
    Path("folder").mkdir()
    for name, frames in zip((9, 10, 11), np.split(lab.frames, [2, 3]), strict=True):
        lab.frames = frames
        labs.write_measurement(f"folder/scan{name}.mdf", lab, empties="none", **form)
    Path("folder/scan12.mdf").write_bytes(Path("m.mdf").read_bytes()[:3000])
    saved = followed("folder", lambda: None, "--patience", "0.5")
    assert relative(saved, mpirecon.reconstruct("c.mdf", "m.mdf", group=1, **STD)) < 0.02
    assert "scan12.mdf: is cut short" in saved.warnings[-1]


def test_what_cannot_be_followed_is_refused(film, capsys):
    Path("text.mdf").write_text("no HDF5")
    for words, message in [
        (["text.mdf", "--patience", "0.1"], "cannot be read"),
        (["c.mdf"], "not the calibration"),
        (["m.mdf", "text.mdf", "--patches"], "one file or folder"),
        (["nowhere"], "Make the folder first"),
    ]:
        assert main([*COMMAND, *words]) == 3
        assert message in capsys.readouterr().err


def test_the_hands_free_film_of_a_folder_has_its_regions(lab, film):
    Path("folder").mkdir()
    Path("m.mdf").rename("folder/m.mdf")
    words = ["c.mdf", "folder", "--follow", "--patience", "0.2", "--regions", "auto", "-o", "out"]
    assert main(["reconstruct", *words, "--group", "3"]) == 0
    iron = mpirecon.load("out/image.mdf").concentration.sum(axis=(1, 2, 3))
    assert (
        iron[1] / iron[0] == pytest.approx(4.5 / 2, rel=0.02) and Path("out/regions.csv").exists()
    )
