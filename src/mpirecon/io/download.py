"""Downloads that resume, and that take their final name only when whole."""

import hashlib
import logging
import time
from pathlib import Path

import requests

from mpirecon.errors import InputError
from mpirecon.io.lock import hold
from mpirecon.progress import progress

_CONNECT_SECONDS, _READ_SECONDS = 3, 60
_PAUSES = (0.5, 1, 2, 4, 8, 16, 32)  # Between tries in a row that bring no new bytes.
_OFFLINE_TRIES = 2  # For a server that has never answered.
log = logging.getLogger(__name__)


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def verified_sha256(path: Path, location: str, size: int | None, sha256: str | None) -> str:
    """The file's hash, if the file is the expected one. It is kept either way."""
    found, found_size = sha256_of(path), path.stat().st_size
    if size not in (None, found_size):
        cause = f"has {found_size} bytes where {size} are expected"
    elif sha256 not in (None, found):
        cause = f"has the SHA-256 {found} where {sha256} is expected"
    else:
        return found
    raise InputError(
        f"{path}: {cause}. The file is kept. Delete it to fetch it anew, or accept it by adding "
        f'this to the config:\n  checksums:\n    "{location}": "{found}"'
    )


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _append(response: requests.Response, part: Path) -> None:
    """Store the body; raise requests' own error if the file is not whole afterwards."""
    total = response.headers.get("Content-Length", "")
    resumed = response.status_code == requests.codes.partial_content
    if resumed:
        span, _, total = response.headers.get("Content-Range", "").partition("/")
        if not span.startswith(f"bytes {_size(part)}-"):
            raise requests.ConnectionError(f"the server sent the wrong range ({span})")
    whole = int(total) if total.isdigit() else None
    with part.open("ab" if resumed else "wb") as stream:
        options = {"total": whole, "initial": stream.tell(), "unit": "B", "unit_scale": True}
        with progress(None, part.stem, **options) as bar:
            for chunk in response.iter_content(1 << 16):
                bar.update(stream.write(chunk))
    if whole not in (None, _size(part)):
        raise requests.ConnectionError(f"{_size(part)} of {whole} bytes arrived")


def _request(url: str, part: Path, validator: Path) -> requests.Response:
    headers = {"Accept-Encoding": "identity"}
    if _size(part):
        headers["Range"] = f"bytes={_size(part)}-"
        if _size(validator):  # If the file has changed since, the server sends all of it.
            headers["If-Range"] = validator.read_text()
    return requests.get(
        url, headers=headers, stream=True, timeout=(_CONNECT_SECONDS, _READ_SECONDS)
    )


def _transfer(url: str, part: Path, validator: Path) -> str | None:
    """Complete `part`, or return why that failed."""
    answered, failures, furthest = False, 0, _size(part)
    while True:
        try:
            with _request(url, part, validator) as response:
                answered, status = True, response.status_code
                if status == requests.codes.range_not_satisfiable:
                    if response.headers.get("Content-Range", "").endswith(f"/{_size(part)}"):
                        return None
                    part.unlink(missing_ok=True)
                elif 400 <= status < 500 and status not in (408, 429):
                    return f"the server answered {status} {response.reason}"
                response.raise_for_status()
                if "text/html" in response.headers.get("Content-Type", ""):
                    return "the server sent an HTML page"
                tag = response.headers.get("ETag", "W/")
                modified = response.headers.get("Last-Modified", "")
                validator.write_text(modified if tag.startswith("W/") else tag)
                _append(response, part)
                return None
        except requests.RequestException as error:
            failures = 1 if _size(part) > furthest else failures + 1
            furthest = max(furthest, _size(part))
            if not answered and failures >= _OFFLINE_TRIES:
                return f"no connection to the server ({type(error).__name__})"
            if failures > len(_PAUSES):
                return f"the transfer keeps breaking ({error})"
            log.info("Trying %s again after: %s", url, error)
            time.sleep(_PAUSES[failures - 1])


def download(url: str, destination: Path, size: int | None, sha256: str | None) -> None:
    if destination.exists():
        return
    part = destination.with_name(destination.name + ".part")
    validator = destination.with_name(destination.name + ".part-version")
    with hold(validator, url):
        may_be_whole = sha256 is not None and size in (None, _size(part)) and _size(part) > 0
        if not (may_be_whole and sha256_of(part) == sha256):
            if cause := _transfer(url, part, validator):
                raise InputError(
                    f"Cannot download {url}: {cause}.\nRun again to resume, or fetch it elsewhere "
                    f"and put it at {destination.absolute()}\nTo try mpirecon offline, run "
                    "`make demo` or `mpirecon demo`."
                )
            verified_sha256(part, url, size, sha256)
        part.replace(destination)
        validator.unlink()
