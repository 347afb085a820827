"""Telling Snakemake that an input's content has changed, which its times cannot.

Each input has a marker, which the rule `checksum` depends on. It is rewritten when the file no
longer has the hash in its receipt, and everything else depends on that receipt.
"""

import contextlib
import os
from pathlib import Path

from mpirecon.io.disk.hashing import remembered_sha256
from mpirecon.io.disk.identity import linked_files, stamp_of
from mpirecon.io.records import read_record
from mpirecon.runtime.bundle import bundled
from mpirecon.study.case import Case
from mpirecon.study.files import File, short_hash
from mpirecon.study.plan import Plan

_FOLDER = ".snakemake/mpirecon"


def marker(case: Case, file: File) -> str:
    return f"{_FOLDER}/markers/{file.key}-{short_hash(case.checksum(file))}"


def _change(path: Path, receipt: Path, hashes: Path) -> str | None:
    """A text that is new for each change, or None while the receipt holds."""
    stamp, known = stamp_of(path) if path.is_file() else None, {}
    with contextlib.suppress(OSError, ValueError):
        known = read_record(receipt)
    # A receipt without a stamp is from a release that went by times, and so vouches for nothing.
    if "stamp" in known:
        if stamp in (None, known["stamp"]):
            return None
        found = [remembered_sha256(each, hashes) for each in (path, *linked_files(path))]
        if found == [known["sha256"], *known.get("linked", {}).values()]:
            return None
    return f"{stamp} after {known.get('sha256')}"


def mark_changed_inputs(plan: Plan) -> None:
    files = {marker(c, f): (f, c.checksum(f)) for c in plan.cases for f in c.files.values()}
    hashes = Path(plan.locate(f"{_FOLDER}/hashes"))
    for name, (file, receipt) in files.items():
        path = Path(plan.locate(name))
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            os.utime(path, (1, 1))
        change = _change(Path(plan.locate(file.path)), Path(plan.locate(receipt)), hashes)
        if change is not None and change != path.read_text():
            path.write_text(change)


def ignore_script_times() -> None:
    """Snakemake reruns a job whose script is newer than its output, as after any reinstall.

    It has no setting for some scripts alone, and ours count by their digest already.
    """
    from snakemake import jobs

    ours, theirs = bundled("workflow/scripts"), getattr(jobs, "get_script_mtime", None)

    def script_time(path: str) -> float:
        twin = ours / Path(path).name
        same = twin.is_file() and twin.read_bytes() == Path(path).read_bytes()
        return 0.0 if same or theirs is None else float(theirs(path))

    jobs.get_script_mtime = script_time
