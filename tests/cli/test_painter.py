"""The live previews, which a second process draws."""

import subprocess

import pytest

import lab as labs
from mpirecon import reconstruct
from mpirecon.cli import painter


@pytest.fixture
def image(lab):
    return reconstruct(labs.write_calibration("c.mdf", lab), labs.write_measurement("m.mdf", lab))


@pytest.fixture
def started(monkeypatch):
    """The processes that a command on two cores starts."""
    found, start = [], painter._started

    def recorded():
        with monkeypatch.context() as patch:
            patch.setattr(painter, "thread_count", lambda: 2)
            found.append(start())
        return found[-1]

    monkeypatch.setattr(painter, "_started", recorded)
    return found


def test_it_draws_the_same_pictures_and_ends_with_the_command(image, started, monkeypatch):
    images = [image, image.refined()]
    expected = list(map(painter.preview_png, images))
    monkeypatch.delattr(painter, "preview_png")
    with painter.painter() as paint:
        assert list(map(paint, images)) == expected
    assert started[0].poll() is not None


def test_the_command_draws_for_itself_once_the_other_process_has_died(image, started):
    with painter.painter() as paint:
        started[0].kill()
        assert paint(image) == paint(image) == painter.preview_png(image)


def test_it_does_not_outlive_a_killed_command(started):
    other = painter._started()
    assert other.communicate(timeout=120)[0] == b""  # This closes the pipe, as a kill would.
    assert other.returncode == 0


def test_one_core_means_one_process(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("started a process"))
    with painter.painter() as paint:
        assert paint is painter.preview_png
