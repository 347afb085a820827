"""Where caches go, also in containers and on nodes that have no home folder to write to."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs

from mpirecon.errors import InputError


def can_write(folder: Path) -> bool:
    """Makes the folder if it is missing. One that is relative comes from an unknown `~`."""
    if not folder.is_absolute():
        return False
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def cache_home() -> Path:
    """The user's cache folder, or else a private one among the temporary files."""
    with suppress(RuntimeError):  # No home folder is known.
        if can_write(usual := platformdirs.user_cache_path()):
            return usual
    with suppress(OSError):
        spare = Path(tempfile.gettempdir(), f"mpirecon-cache-{os.getuid()}")
        # Caches hold code, so nobody else may write them.
        if can_write(spare):
            found = spare.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
                return spare
    raise InputError("No cache folder can be written. Set XDG_CACHE_HOME to a folder that can.")
