"""A stand-in for PBS Pro's qsub and qstat, whose jobs really run and are really killed.

The first `matrix` job gets a 3000th of its time, and the first `timing` job a 50th of its memory.
The latter is then forgotten, as on a server that keeps no history. State lies in ./pbs.
"""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

STATE = Path("pbs")


def save(number, job):
    (STATE / f"{number}.draft").write_text(json.dumps(job))
    (STATE / f"{number}.draft").replace(STATE / f"{number}.json")


def megabytes(process):
    import psutil

    with suppress(psutil.Error):
        return sum(each.memory_info().rss for each in psutil.Process(process).children(True)) / 1e6
    return 0


def supervise(number, script):
    job = json.loads((STATE / f"{number}.json").read_text())
    first = not (STATE / job["name"]).exists()
    (STATE / job["name"]).touch()
    seconds = job["walltime"] / (3000 if first and job["name"] == "matrix" else 5)
    memory = job["mem"] / (50 if first and job["name"] == "timing" else 1)
    process, began = subprocess.Popen(["sh", script], start_new_session=True), time.monotonic()
    while process.poll() is None and not job["killed_for"]:
        time.sleep(0.05)
        if time.monotonic() > began + seconds:
            job["killed_for"] = "walltime"
        elif megabytes(process.pid) > memory:
            job["killed_for"] = "mem"
    if job["killed_for"]:
        os.killpg(process.pid, signal.SIGKILL)
    status = process.wait()
    save(number, job | {"status": status if status >= 0 else 256 - status})


def qsub(*arguments):
    asked, number = " ".join(arguments[:-1]), f"{time.time_ns()}.pbs"
    name, place, mem, walltime = re.fullmatch(
        r"-V -N (\S+) -l place=(\w+) -l select=1:ncpus=\d+:mem=(\d+)mb -l walltime=(\d+)", asked
    ).groups()
    STATE.mkdir(exist_ok=True)
    limits = {"mem": int(mem), "walltime": int(walltime), "killed_for": None}
    save(number, {"name": name, "place": place} | limits)
    with (STATE / f"{number}.out").open("w") as out:
        command = [sys.executable, __file__, "supervise", number, arguments[-1]]
        subprocess.Popen(command, stdout=out, stderr=out)
    print(number)


def qstat(*arguments):
    number = arguments[-1]
    job = json.loads((STATE / f"{number}.json").read_text())
    if "status" not in job:
        print(f"Job Id: {number}\n    job_state = R")
    elif job["killed_for"] == "mem":
        sys.exit(f"qstat: Unknown Job Id {number}")
    elif "-x" not in arguments:
        sys.exit(f"qstat: {number} Job has finished, use -x or -H")
    else:
        print(f"Job Id: {number}\n    job_state = F\n    Exit_status = {job['status']}")


if __name__ == "__main__":
    {"qsub": qsub, "qstat": qstat, "supervise": supervise}[sys.argv[1]](*sys.argv[2:])
