"""Downloads, and the hash of every input."""

from pathlib import Path

from mpirecon.io.download import download, verified_sha256
from mpirecon.io.records import write_record


def fetch(out: Path, url: str, size: int | None, sha256: str | None) -> None:
    download(url, out, size, sha256)


def checksum(out: Path, file: Path, location: str, size: int | None, sha256: str | None) -> None:
    found = verified_sha256(file, location, size, sha256)
    write_record(out, {"location": location, "bytes": file.stat().st_size, "sha256": found})
