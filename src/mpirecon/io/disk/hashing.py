"""A file's SHA-256, which is not computed again while the file stays as it is."""

import contextlib
import hashlib
import mmap
import os
import time
from concurrent.futures import Future
from pathlib import Path
from threading import Thread

from mpirecon.io.disk.drafts import drafted
from mpirecon.runtime.threads import give_way

_TICK_NS, _COARSE_TICK_NS = 20_000_000, 2_000_000_000
_started: dict[Path, Future[tuple[str, str]]] = {}  # The stamp and the hash.


def own_stamp(path: Path) -> str:
    """It changes with any write, replacement or repointed link: no program can set a ctime."""
    found = path.stat()
    return f"{found.st_ino}-{found.st_size}-{found.st_mtime_ns}-{found.st_ctime_ns}"


def unsettled_ns(path: Path) -> int:
    """Until the clock has moved on so far that another write would change the stamp."""
    changed = path.stat().st_ctime_ns
    tick = _TICK_NS if changed % 1_000_000_000 else _COARSE_TICK_NS
    return min(tick, max(0, changed + tick - time.time_ns()))


def sha256_of(path: Path) -> str:
    # Large, so that a thread which hashes seldom waits for the interpreter. And aligned to a page:
    # some AMD cores copy four times slower into a bytearray, which starts just past one.
    digest, buffer = hashlib.sha256(), memoryview(mmap.mmap(-1, 1 << 23))
    with path.open("rb", buffering=0) as stream:
        while size := stream.readinto(buffer):
            digest.update(buffer[:size])
    return digest.hexdigest()


def hashes_in(work_dir: Path) -> Path:
    return work_dir.absolute() / "cache" / "hashes"


def _note(path: Path, memory: Path) -> Path:
    return memory / hashlib.sha256(bytes(path.resolve())).hexdigest()[:32]


def _noted(path: Path, memory: Path) -> tuple[str, str]:
    """The file's settled stamp, and its hash if that has been noted for this stamp."""
    time.sleep(unsettled_ns(path) / 1e9)
    stamp = own_stamp(path)
    with contextlib.suppress(OSError, ValueError):
        noted, found = _note(path, memory).read_text().split()
        if noted == stamp:
            return stamp, found
    return stamp, ""


def start_hashing(path: Path, memory: Path) -> None:
    """In the background, for a later `remembered_sha256`. It writes nothing and never fails."""
    outcome: Future[tuple[str, str]] = Future()

    def work() -> None:
        give_way()
        found = "", ""
        with contextlib.suppress(Exception):
            stamp, noted = _noted(path, memory)
            found = stamp, noted or sha256_of(path)
        outcome.set_result(found)

    if os.path.isfile(path):
        _started[path.absolute()] = outcome
        Thread(target=work, daemon=True).start()


def remembered_sha256(path: Path, memory: Path | None) -> str:
    """`memory` is a folder that keeps each hash for as long as the file's stamp holds."""
    if memory is None:
        return sha256_of(path)
    stamp, found = _noted(path, memory)
    if found:
        return found
    started = _started.pop(path.absolute(), None)
    then, found = started.result() if started else ("", "")
    found = found if then == stamp else sha256_of(path)
    with contextlib.suppress(OSError):
        memory.mkdir(parents=True, exist_ok=True)
        with drafted(_note(path, memory)) as draft:
            draft.write_text(f"{stamp} {found}\n")
    return found
