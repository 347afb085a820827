"""Telling whether a file has changed, or any file that holds a part of it."""

import time
from pathlib import Path

from mpirecon.io.disk.hashing import own_stamp, unsettled_ns
from mpirecon.io.disk.hdf5_files import open_read_only
from mpirecon.io.disk.links import Link, links_of

_without_links: dict[Path, str] = {}  # The stamp that each had then.


def links_in(path: Path) -> list[Link]:
    """The parts of an HDF5 file that lie in other files."""
    try:
        open_read_only(path).close()  # Which also flushes a file that our host is writing.
    except OSError:
        return []
    if _without_links.get(path) == (stamp := own_stamp(path)):
        return []
    if not (links := links_of(path)) and not unsettled_ns(path):
        _without_links[path] = stamp
    return links


def linked_files(path: Path) -> list[Path]:
    return list(dict.fromkeys(each.file for each in links_in(path) if each.found))


def stamp_of(path: Path) -> str:
    """It changes with the file, and with any file that holds a part of it."""
    linked = linked_files(path)
    return "+".join(map(own_stamp, [path, *linked]))


def settled_stamp(path: Path) -> str:
    time.sleep(max(map(unsettled_ns, [path, *linked_files(path)])) / 1e9)
    return stamp_of(path)
