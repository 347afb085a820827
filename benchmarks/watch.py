"""Run a command, and give its time and the peak memory that its largest process allocated.

    python benchmarks/watch.py snakemake --configfile config/twin.yaml --cores 2

Mapped files are left out, since the system drops their pages at will. Linux only.
"""

import contextlib
import re
import subprocess
import sys
import time
from pathlib import Path

import psutil


def allocated_bytes(process: psutil.Process) -> int:
    found = re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return 1024 * int(found[1]) if found else 0


def job_of(process: psutil.Process) -> str:
    """A job is known by its log's folder."""
    logs = [each.path for each in process.open_files() if "/_logs/" in each.path]
    names = [each.partition("/_logs/")[2] for each in logs if each.endswith(".log")]
    return names[0].split("/")[0].removesuffix(".log") if names else "other"


def watch(command: list[str]) -> tuple[float, dict[str, int]]:
    """The seconds, and the peak bytes of each rule."""
    began, peaks = time.perf_counter(), dict[str, int]()
    with subprocess.Popen(command) as child:
        root = psutil.Process(child.pid)
        while child.poll() is None:
            with contextlib.suppress(psutil.Error, OSError):
                for process in [root, *root.children(recursive=True)]:
                    job = job_of(process)
                    peaks[job] = max(peaks.get(job, 0), allocated_bytes(process))
            time.sleep(0.2)
    if child.returncode:
        sys.exit(child.returncode)
    return time.perf_counter() - began, peaks


if __name__ == "__main__":
    seconds, by_rule = watch(sys.argv[1:])
    for rule, size in sorted(by_rule.items(), key=lambda pair: -pair[1]):
        print(f"{rule:20} {size / 1e9:.2f} GB")
    print(f"{seconds:.0f} s, and at most {max(by_rule.values()) / 1e9:.2f} GB in one process")
