"""Telling kinds of input apart by name, before any file is opened."""

from pathlib import PurePosixPath
from urllib.parse import urlsplit

BARE_SUFFIXES = (".mat", ".npy", ".npz")


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def is_bare(location: str) -> bool:
    path = urlsplit(location).path if is_url(location) else location
    return PurePosixPath(path).suffix.lower() in BARE_SUFFIXES
