"""Ways to run a study: through Snakemake, or job by job in this process."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import yaml

import lab as labs
from mpirecon.study import numerics, preflight
from mpirecon.study.config import resolve
from mpirecon.study.methods import Solver
from mpirecon.study.plan import Plan

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
ENVIRONMENT = os.environ | {
    "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]),
    "PYTHONPATH": str(ROOT / "src"),
    "NO_PROXY": "127.0.0.1",
}


def lab_config(lab, calibration=None, measurement=None, **changes):
    """Writes the lab's two files into the current folder."""
    return {
        "name": "lab",
        "calibration": labs.write_calibration("c.mdf", lab, **calibration or {}),
        "measurements": [
            {"name": "m", "file": labs.write_measurement("m.mdf", lab, **measurement or {})}
        ],
        "band_hz": labs.BAND,
        "ranks": [12],
        "alpha": {"start": 1, "factor": 0.1, "count": 5},
        "timing": {"repeats": 2},
    } | changes


def command(config, *arguments, folder=".", root=ROOT):
    path = Path(folder, "study.yaml").absolute()
    path.write_text(config if isinstance(config, str) else yaml.safe_dump(config), "utf-8")
    options = ["-s", root / "Snakefile", "-d", folder, "--configfile", path, "--cores", "2"]
    return [sys.executable, "-m", "snakemake", *map(str, [*arguments, *options])]


def call(arguments, succeeds=True, **options):
    options = {"env": ENVIRONMENT} | options
    done = subprocess.run(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )
    assert (done.returncode == 0) == succeeds, done.stdout[-6000:]
    assert "Traceback" not in done.stdout, done.stdout[-6000:]
    return done


def snakemake(config, *arguments, succeeds=True, **where):
    return call(command(config, *arguments, **where), succeeds).stdout


def mpirecon(*arguments, succeeds=True):
    return call([sys.executable, "-m", "mpirecon", *map(str, arguments)], succeeds)


def jobs_in(output):
    """The count of each rule in Snakemake's table of jobs."""
    table = output.partition("Job stats:")[2].partition("\ntotal")[0]
    counts = {name: int(count) for name, count in re.findall(r"^(\w+) +(\d+)$", table, re.M)}
    targets = ("default", "all", "reconstructions", "figures", "tables", "exports")
    return {name: count for name, count in counts.items() if name not in targets}


def read(path, name="concentration"):
    with h5py.File(path) as file:
        return file[name][()]


def checked(config):
    plan = Plan(resolve(config))
    preflight.check(plan)
    return plan


def _execute(job, out):
    def function(name):
        module, _, attribute = name.rpartition(".")
        return getattr(importlib.import_module(module), attribute)

    inputs = {
        name: Path(path) if isinstance(path, str) else [Path(each) for each in path]
        for name, path in job.files.items()
        if name != "hashed"
    }
    plugin = {"method": function(job.call["plugin"])} if job.plugin else {}
    Path(out).parent.mkdir(parents=True, exist_ok=True)
    Path(out).unlink(missing_ok=True)
    function(job.call["stage"])(out=Path(out), **inputs, **job.settings, **plugin)
    return out


def in_process(config, weighting="whitened", solver="std", series=False):
    """The workflow's own jobs for one result, without Snakemake's start-up. Returns its path."""
    case, found = checked(config).base, Solver.parse(solver)
    name = case.names[0]
    system = case.system(name, weighting)
    for file in filter(None, (case.scan(name), case.empty(name))):
        _execute(numerics.statistics(case, file.key), case.statistics(file))
    _execute(numerics.matrix(case, system.key, weighting), case.matrix(system))
    job = numerics.reconstruct(case, name, weighting, solver)
    makers = {
        "snr": lambda: numerics.snr(case),
        "gram": lambda: numerics.gram(case, system.key, weighting),
        "factors": lambda: numerics.factors(case, system.key, weighting, str(found.rank)),
    }
    for role in makers.keys() & job.files.keys():
        _execute(makers[role](), job.files[role])
    if series:
        return _execute(numerics.series(case, name), "series.h5")
    return _execute(job, case.reconstruction(name, weighting, found))
