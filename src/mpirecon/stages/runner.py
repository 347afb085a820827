"""Running one job for Snakemake: its log, its messages, and outputs that appear whole or never."""

import errno
import glob
import importlib
import logging
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from mpirecon import progress
from mpirecon.errors import REFUSAL, InputError

log = logging.getLogger("mpirecon")


def _function(name: str) -> Any:
    module, _, function = name.rpartition(".")
    return getattr(importlib.import_module(module), function)


def _paths(named: Any) -> dict[str, Any]:
    return {
        name: Path(value) if isinstance(value, str) else [Path(each) for each in value]
        for name, value in named.items()
    }


def _start_logging(path: str) -> None:
    console = logging.StreamHandler()
    console.setLevel(logging.WARNING)
    console.addFilter(lambda record: record.levelno == logging.WARNING)
    console.setFormatter(logging.Formatter("mpirecon: warning: %(message)s"))
    file = logging.FileHandler(path, "w", encoding="utf-8")
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.raiseExceptions = False  # A full disk is reported once, by whatever fails for it.
    log.setLevel(logging.INFO)
    log.addHandler(console)
    log.addHandler(file)


def _draft(path: Path, process: str) -> Path:
    return path.with_name(f".partial-{process}-{path.name}")


def _remove_drafts(path: Path) -> None:
    """Ours, and those that killed jobs left."""
    for draft in path.parent.glob(f".partial-{'[0-9]' * 8}-{glob.escape(path.name)}"):
        shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def _publish(draft: Path, path: Path) -> None:
    if draft.is_file():
        with draft.open("rb") as stream:
            os.fsync(stream.fileno())
    elif path.is_dir():
        shutil.rmtree(path)
    draft.replace(path)


def _run(snakemake: Any) -> None:
    call, inputs, outputs = snakemake.params.call, _paths(snakemake.input), _paths(snakemake.output)
    log.info("%s %s on %d thread(s)", call["stage"], call["settings"], snakemake.threads)
    if snakemake.params.get("preflight"):
        # Downloaded and simulated files were not there yet when the run began.
        from mpirecon.study import plan, preflight

        preflight.check(plan.Plan(snakemake.config), list(snakemake.input), require_local=False)
    inputs.pop("hashed", None)
    arguments = inputs | call["settings"]
    if call["plugin"]:
        arguments["method"] = _function(call["plugin"])
    if snakemake.params.get("writes_in_place"):
        _function(call["stage"])(**arguments, **outputs)
        return
    drafts = {name: _draft(path, f"{os.getpid():08d}") for name, path in outputs.items()}
    try:
        for path in outputs.values():
            _remove_drafts(path)
        _function(call["stage"])(**arguments, **drafts)
        for name, draft in drafts.items():
            if draft.suffix == ".h5":
                from mpirecon.io.provenance import stamp

                stamp(draft, [Path(each) for each in snakemake.input], call, snakemake.config)
            _publish(draft, outputs[name])
    finally:
        for path in outputs.values():
            _remove_drafts(path)


def _out_of_room(error: BaseException) -> bool:
    """HDF5 reports the system's error only in its message."""
    codes = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return any(os.strerror(code) in f"{error} {error.__context__}" for code in codes)


def run(snakemake: Any) -> None:
    _start_logging(snakemake.log[0])
    progress.show()
    try:
        _run(snakemake)
    except Exception as error:
        if isinstance(error, InputError):
            message = str(error)
        elif _out_of_room(error):
            message = (
                f"No room to write {snakemake.output[0]}: the disk or the quota is full. "
                "Free some space and run again; finished work is kept."
            )
        else:
            log.exception("The job failed.")
            raise
        log.error("%s%s", REFUSAL, message)
        print(REFUSAL + message, file=sys.stderr, flush=True)
        os._exit(1)  # HDF5 can crash while it tidies up files that it could not write.
    log.info("Done.")
