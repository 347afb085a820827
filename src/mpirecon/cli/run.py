"""`mpirecon run` and `mpirecon demo`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from mpirecon.bundle import bundled
from mpirecon.io.config_file import read_config

_PROFILE_FLAGS = ("--profile", "--workflow-profile")


def snakemake(config: Path, cores: str | None, flags: list[str]) -> int:
    """Targets come first in `flags`: Snakemake's options would swallow any that follow them."""
    flags = list(flags)
    for place, flag in enumerate(flags[:-1]):
        shipped = bundled("profiles") / flags[place + 1].removeprefix("profiles/")
        if flag in _PROFILE_FLAGS and not Path(flags[place + 1]).exists() and shipped.is_dir():
            flags[place + 1] = str(shipped)
    if cores or "--profile" not in flags:
        flags += ["--cores", cores or "all"]
    ours = ["--snakefile", str(bundled("Snakefile")), "--configfile", str(config.absolute())]
    # Cluster plugins and their scripts are looked for beside this Python.
    path = os.pathsep.join([os.path.dirname(sys.executable), os.getenv("PATH", os.defpath)])
    command = [sys.executable, "-m", "snakemake", *flags, *ours]
    status = subprocess.run(command, env=os.environ | {"PATH": path}, check=False).returncode
    return status if status >= 0 else 128 - status


def run(config: Path, cores: str | None, flags: list[str]) -> int:
    given = read_config(config)
    try:
        config.read_text("utf-8")
    except UnicodeDecodeError:  # UTF-16, as some Windows tools save; Snakemake reads only UTF-8.
        with tempfile.NamedTemporaryFile("w", dir=".", prefix=".config-", suffix=".yaml") as copy:
            yaml.safe_dump(given, copy)
            return snakemake(Path(copy.name), cores, flags)
    return snakemake(config, cores, flags)


def demo(cores: str | None, flags: list[str]) -> int:
    status = run(bundled("config/demo.yaml"), cores, flags)
    report = Path("results/demo/report.html")
    if not status and not flags and report.exists():
        print(f"Open {report.absolute()} in a browser.")
    return status
