"""Downloads that resume, and that take their final name only when whole."""

import logging
import time
from dataclasses import dataclass
from pathlib import Path

import requests

from mpirecon.io.disk.hashing import sha256_of
from mpirecon.io.disk.lock import hold
from mpirecon.io.download.failures import (
    PASSING,
    WITH_THE_FILE,
    Lasting,
    requested_pause,
    require_passing,
    why_refused,
    why_unanswered,
)
from mpirecon.io.download.part import Part
from mpirecon.io.hdf5 import open_read_only
from mpirecon.runtime.errors import InputError

_CONNECT_SECONDS, _READ_SECONDS = 3, 60
_PAUSES = (0.5, 1, 2, 4, 8, 16, 32)  # Between tries in a row that bring no new bytes.
_OFFLINE_TRIES = 2  # For a server that has never answered.
log = logging.getLogger(__name__)


def _ends_early(path: Path) -> bool:
    """An HDF5 file knows its own length."""
    try:
        open_read_only(path).close()
    except OSError as error:
        return "truncated" in str(error)
    return False


def verified_sha256(path: Path, location: str, size: int | None, sha256: str | None) -> str:
    """The file's hash, if the file is the expected one. It is kept either way."""
    found, found_size = sha256_of(path), path.stat().st_size
    if size not in (None, found_size):
        cause = f"has {found_size} bytes where {size} are expected"
    elif sha256 not in (None, found):
        cause = f"has another SHA-256 than the expected {sha256}"
    else:
        return found
    if found_size < (size or 0) or _ends_early(path):
        raise InputError(
            f"{path}: {cause}, and seems cut short. The file is kept. Delete it to fetch it anew."
        )
    raise InputError(
        f"{path}: {cause}. The file is kept. Delete it to fetch it anew, or accept it by adding "
        f'this to the config:\n  checksums:\n    "{location}": "{found}"'
    )


@dataclass
class _Transfer:
    url: str
    part: Part
    size: int | None
    sha256: str | None
    answered: bool = False
    ended_at: int | None = None  # Where the last reply of no stated length ended.

    def complete(self) -> None:
        """Ask until the part is whole, or raise Lasting."""
        failures, furthest = 0, self.part.size
        while True:
            try:
                if self._ask():
                    return self.part.decode()
                raise requests.ConnectionError("the reply had no length, and may have been cut")
            except PASSING as error:
                require_passing(error)
                failures = 1 if self.part.size > furthest else failures + 1
                furthest = max(furthest, self.part.size)
                if not self.answered and failures >= _OFFLINE_TRIES:
                    raise Lasting(why_unanswered(error)) from error
                if failures > len(_PAUSES):
                    raise Lasting(f"the transfer keeps breaking ({error})") from error
                pause = max(_PAUSES[failures - 1], requested_pause(error))
                log.info("Trying %s again in %g s after: %s", self.url, pause, error)
                time.sleep(pause)

    def _ask(self) -> bool:
        """One request. Returns whether the part is whole."""
        headers = {"Accept-Encoding": "identity"} | self.part.range_headers()
        timeout = _CONNECT_SECONDS, _READ_SECONDS
        with requests.get(self.url, headers=headers, stream=True, timeout=timeout) as response:
            self.answered = True
            if response.status_code == requests.codes.range_not_satisfiable:
                if self.part.reaches_end_of(response):
                    return True
                self.part.discard()
            elif cause := why_refused(response):
                if self.ended_at == self.part.size and not (self.size or self.sha256):
                    return self._unconfirmed()  # It served the file, and only refuses to say more.
                raise Lasting(cause)
            response.raise_for_status()
            if response.status_code not in WITH_THE_FILE:  # As from an archive that needs time.
                answer = f"the server answered {response.status_code} {response.reason}"
                raise requests.HTTPError(f"{answer}, without the file", response=response)
            self.part.take(response)
        return self._is_whole("chunked" in response.headers.get("Transfer-Encoding", "").lower())

    def _is_whole(self, end_is_marked: bool) -> bool:
        part, total = self.part, self.part.version.total
        if total is not None:
            if total != part.size:
                raise requests.ConnectionError(f"{part.size} of {total} bytes arrived")
            return True
        if self.size is not None and not part.version.encoding:
            whole = part.size >= self.size
        else:
            whole = end_is_marked or bool(self.sha256 and sha256_of(part.path) == self.sha256)
        again, self.ended_at = self.ended_at == part.size, part.size
        return whole or (again and self._unconfirmed())

    def _unconfirmed(self) -> bool:
        """The server neither states the length nor resumes, so a cut cannot be ruled out."""
        if self.part.version.encoding:
            return True  # Decoding finds a cut.
        if self.size is None and self.sha256 is not None:
            raise Lasting(
                f"the server states no length, and the {self.part.size} bytes that it sends do not "
                "have the expected SHA-256, so they may be cut short"
            )
        if self.size is None:
            log.warning(
                "%s: the server states no length, so the file may be cut short. "
                "Give its SHA-256 under `checksums` to have it checked.",
                self.url,
            )
        return True


def download(url: str, destination: Path, size: int | None, sha256: str | None) -> None:
    if destination.exists():
        return
    part = Part(destination)
    with hold(part.record, url):
        may_be_whole = sha256 is not None and size in (None, part.size) and part.size > 0
        if not (may_be_whole and sha256_of(part.path) == sha256):
            try:
                _Transfer(url, part, size, sha256).complete()
            except Lasting as cause:
                raise InputError(
                    f"Cannot download {url}: {cause}.\nRun again to resume, or fetch it elsewhere "
                    f"and put it at {destination.absolute()}\nTo try mpirecon offline, run "
                    "`make demo` or `mpirecon demo`."
                ) from cause
            verified_sha256(part.path, url, size, sha256)
        part.path.replace(destination)
        part.record.unlink()
