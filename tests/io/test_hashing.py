"""Hashing that starts before it is asked for."""

import hashlib
import os
from pathlib import Path

import pytest

from mpirecon.io.disk import hashing

MEMORY = Path("hashes")


@pytest.fixture
def hashed(monkeypatch):
    paths, sha256_of = [], hashing.sha256_of
    monkeypatch.setattr(hashing, "sha256_of", lambda path: paths.append(path) or sha256_of(path))
    monkeypatch.setattr(hashing, "_started", {})
    return paths


def finished(path):
    hashing.start_hashing(path, MEMORY)
    return hashing._started[path.absolute()].result()


def test_a_file_is_hashed_once_and_nothing_is_written_until_it_is_asked_for(hashed):
    (path := Path("scan")).write_bytes(b"one")
    finished(path)
    assert os.listdir() == ["scan"]
    assert hashing.remembered_sha256(path.absolute(), MEMORY) == hashlib.sha256(b"one").hexdigest()
    finished(path)
    assert len(hashed) == 1


def test_a_file_that_has_changed_since_is_hashed_again(hashed):
    (path := Path("scan")).write_bytes(b"one")
    finished(path)
    path.write_bytes(b"two")
    assert hashing.remembered_sha256(path, MEMORY) == hashlib.sha256(b"two").hexdigest()


def test_what_is_no_file_is_left_for_the_reader_to_refuse(hashed):
    os.mkfifo("pipe")
    for name in ("pipe", "missing", ".", "a\0b"):
        hashing.start_hashing(Path(name), MEMORY)
    assert not hashing._started


def test_a_failure_shows_only_when_the_hash_is_asked_for(hashed, monkeypatch):
    (path := Path("scan")).write_bytes(b"one")
    monkeypatch.setattr(hashing, "sha256_of", lambda _: Path("gone").read_bytes())
    finished(path)
    with pytest.raises(FileNotFoundError):
        hashing.remembered_sha256(path, MEMORY)
