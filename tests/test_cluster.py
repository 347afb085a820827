"""What jobs ask a scheduler for. tests/slurm/run.sh tries a real one."""

import re
from pathlib import Path

import h5py
import numpy as np

from mpirecon.study.job import Job
from mpirecon.study.step import Step
from running import ENVIRONMENT, ROOT, call, command, lab_config, read


def test_resources_follow_the_matrix_and_grow_with_each_attempt():
    step, asked = Step(lambda: Job("factors.factors", settings={"k": 1000, "q": 0})), []
    for voxels in (1000, 6859, 50653):
        with h5py.File("matrix.h5", "w") as file:  # Sparse: only its end is written.
            file.create_dataset("matrix", (70446, voxels), "f4", fill_time="never")[-1, -1] = 1
        inputs = type("Inputs", (list,), {"get": lambda _, name: "matrix.h5"})(["matrix.h5"])
        asked.append(
            [step.threads({}, inputs), step.mem_mb({}, inputs, 1), step.runtime({}, inputs, 1)]
        )
    assert (np.diff(asked, axis=0) > 0).all()
    assert 1930 < asked[1][1] < 2.5 * 1930 and asked[2][1] < 8000
    assert step.mem_mb({}, inputs, 3) == 3 * asked[2][1]


def test_the_generic_profile_submits_jobs_with_their_resources(lab):
    qsub = Path("bin/qsub").absolute()
    qsub.parent.mkdir()
    qsub.write_text(f'#!/bin/bash\necho "$*" >>{qsub}.log\nbash "${{@: -1}}" >&2\necho $$\n')
    qsub.chmod(0o755)
    config = lab_config(lab, methods="std", weightings="plain", rules="dp")
    config["measurements"][0]["name"] = name = "é $HOME & b"
    targets = [
        f"results/lab/{name}/{each}" for each in ("timing/std.json", "reconstructions/plain/std.h5")
    ]
    flags = [
        "--profile",
        ROOT / "profiles/generic",
        "--seconds-between-status-checks",
        1,
        "--retries",
        0,
    ]
    path = f"{qsub.parent}:{ENVIRONMENT['PATH']}"
    call(command(config, *targets, *flags), env=ENVIRONMENT | {"PATH": path})
    submitted = Path(f"{qsub}.log").read_text()
    assert re.search(r"-N timing -l place=excl .*ncpus=\d+:mem=1\d{3}mb -l walltime=660", submitted)
    assert "-N matrix -l place=shared" in submitted
    assert read(targets[1]).any()
