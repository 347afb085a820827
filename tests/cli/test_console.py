"""What `mpirecon run` prints, and how it reads a config and its surroundings."""

import io
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
import yaml

from mpirecon.cli.findings import findings
from mpirecon.cli.main import main
from mpirecon.config.reading import overridden, read_config
from mpirecon.config.resolve import resolve
from mpirecon.runtime import cache, progress
from mpirecon.runtime.errors import InputError
from mpirecon.study.jobs.launch import Launch
from running import ENVIRONMENT, call, jobs_in, lab_config, read
from snakemake_logger_plugin_mpirecon.display import Display

RUN = [sys.executable, "-m", "mpirecon", "run", "study.yaml"]


def write_study(lab):
    config = lab_config(lab, methods="std", weightings="plain", rules="dp")
    Path("study.yaml").write_text(yaml.safe_dump(config))


def test_a_run_without_a_home_shows_its_progress_and_findings(lab, tmp_path):
    write_study(lab)
    Path("blocked").touch()
    env = {key: value for key, value in ENVIRONMENT.items() if not key.startswith("XDG_")}
    env |= {"HOME": str(tmp_path / "blocked/home"), "TMPDIR": str(tmp_path)}
    env.setdefault("NUMBA_CACHE_DIR", str(cache.usual_cache("mpirecon") or tmp_path))
    command = [*RUN, "exports", "--config", "alpha.count=3", "name=2024_01_05"]
    first = call(command, env=env).stdout
    assert len(read("results/2024_01_05/m/reconstructions/plain/std.h5")) == 3
    assert re.match(r"0 of \d+ jobs, ", first) and len(first.splitlines()) < 20, first
    found = first[first.index("m: plain, α by the rule dp\n  STD  α = ") :]
    assert found.endswith("Exports  results/2024_01_05/m/exports\n")
    assert call(command).stdout == f"Nothing to do: the results are up to date.\n\n{found}"

    # A deleted export is made again, by the folder's name too, and the user's file stays.
    exports = Path("results/2024_01_05/m/exports")
    (exports / "plain-std-dp.mdf").rename(exports / "labels.mdf")
    own = call([*RUN, str(exports), *command[-3:], "--verbose"]).stdout
    assert "Building DAG of jobs" in own and jobs_in(own) == {"export": 1} and "STD" not in own
    names = {path.name for path in exports.glob("[!.]*")}
    assert names == {"labels.mdf", "plain-std-dp.mdf", "plain-std-dp.nii.gz"}


@pytest.mark.parametrize("text", ["", "# Nothing yet.\n", "calibration:\nmeasurements:\n"])
def test_an_empty_config_is_refused(capsys, text):
    Path("empty.yaml").write_text(text)
    assert main(["run", "empty.yaml", "--dry-run", "--config", "name=mine"]) == 3
    with pytest.raises(SystemExit, match="3"):  # As under bare Snakemake.
        Launch({}, ["empty.yaml"], False, False, str)
    assert capsys.readouterr().err.count("empty.yaml: is empty") == 2


def test_failures_are_told_in_full_and_once():
    crash = "from mpirecon.study.jobs.job import job, show\nwith job(snakemake):\n"
    Path("crash.py").write_text(f"{crash}    show(['Mind\\nthis.'])\n    1 / 0\n")
    Path("early.py").write_text("import missing_module")
    Path("Snakefile").write_text(
        """shell.prefix('exec 2>>"$MPIRECON_JOB_STDERR"; ')\n"""
        "rule all:\n  input: 'a', 'b', 'c'\n"
        "rule crash:\n  output: a='a'\n  log: 'a.log'\n  script: 'crash.py'\n"
        "rule killed:\n  output: 'b'\n  shell: 'kill -9 $$'\n"
        "rule early:\n  output: 'c'\n  priority: 1\n  script: 'early.py'\n"
    )
    flags = ["--cores=1", "--keep-going", "--retries=1", "--scheduler=greedy", "--logger=mpirecon"]
    command = [sys.executable, "-m", "snakemake", *flags]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    for once in ("warning: Mind\nthis.\n", "error: A job has crashed.\nTraceback", "SIGKILL"):
        assert done.stderr.count(once) == 1, done.stderr
    assert "No module named 'missing_module'" in done.stderr and "ZeroDivisionError" in done.stderr
    # A second try can replace the log before the first one's has been read.
    assert done.stderr.count("The job crash failed.") == 2
    assert "The job crash failed. Its log is a.log\n" in done.stderr
    assert "The job killed failed. If it was killed, memory" in done.stderr
    assert "Exiting because" not in done.stderr


def test_ctrl_c_ends_a_run_and_its_jobs_without_a_traceback(lab):
    write_study(lab)
    with subprocess.Popen(
        RUN, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        next(line for line in process.stderr if " jobs, " in line)
        os.killpg(process.pid, signal.SIGINT)
        rest = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Interrupted after" in rest and "Traceback" not in rest and "failed" not in rest, rest
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_one_bar_on_a_terminal_and_few_lines_in_a_file(terminal):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda _: terminal})()
    display = Display(stream)
    for done in range(200):
        display.show(done, 200, "matrix")
    display.close()
    text = stream.getvalue()
    assert (text.count("\n"), "\r" in text) == ((0, True) if terminal else (10, False))
    assert "180 of 200 jobs" in text


def test_findings_give_each_methods_main_choice_and_the_claims():
    tables = {
        "choices": "weighting,method,rank,solver,rows,rule,index,alpha,flag,simulated\n"
        "plain,std,,std,90,auto,0,1.0,,True\nwhitened,std,,std,90,dp,0,1.0,,True\n"
        "whitened,std,,std,90,auto,1,0.5,end of grid,True\n"
        "whitened,rsvd1,20,rsvd1-k20,20,auto,,,,True\nwhitened,rsvd1,5,rsvd1-k5,5,auto,0,1.0,,True",
        "scores": "weighting,solver,index,psnr_db,ssim\n"
        "whitened,std,0,9,0.1\nwhitened,std,1,21,0.9",
        "claims": "claim,verdict\nA,holds\nB,FAILS\nC,not tested",
    }
    Path("results/study/shape/tables").mkdir(parents=True)
    for name, text in tables.items():
        Path(f"results/study/shape/tables/{name}.csv").write_text(text)
    text = " ".join(" ".join(findings({"simulation": {}}, Path(), [])).split())
    assert "STD α = 0.5 PSNR 21.0 dB SSIM 0.90 (end of grid) rSVD1, k = 20 no α was chosen" in text
    assert "1 of 2 tested hold. fails: B SIMULATED DATA" in text
    assert re.search(r"Report \S+report.html Figures \S+ Tables \S+ Exports \S+exports$", text)
    # Scores and claims that this target did not renew may be those of another config.
    text = " ".join(findings({"simulation": {}}, Path(), ["exports"]))
    assert "α = 0.5" in text and not re.search("PSNR|claims|Report", text)


@pytest.mark.parametrize("name", ["2024_01_05", "007", "1e3", "1.10", "12:30", "2024-13-01", "7"])
def test_names_that_look_like_numbers_keep_their_spelling(name):
    Path("study.yaml").write_text(f"name: {name}\nsweeps: 1_000\nomega: 1.50")
    config = resolve(read_config(Path("study.yaml")))
    assert (config["name"], config["sweeps"], config["omega"]) == (name, 1000, 1.5)
    entries = [f"name={name}", f"measurements=[{{name: {name}, file: m.mdf}}]"]
    config = resolve(overridden({}, entries))
    assert config["name"] == config["measurements"][0]["name"] == name


def test_bare_snakemake_keeps_a_files_names_unless_they_are_overridden():
    Path("study.yaml").write_text("name: 2024_01_05\nmeasurements: [{name: 007, file: m.mdf}]")
    theirs = yaml.safe_load(Path("study.yaml").read_text())
    for changes, name in (({}, "2024_01_05"), ({"name": 5}, "5")):
        config = Launch(theirs | changes, ["study.yaml"], False, False, str).plan.config
        assert (config["name"], config["measurements"][0]["name"]) == (name, "007")


def test_overrides_merge_in_the_dotted_and_the_nested_form():
    entries = ["alpha.count=3", "alpha={factor: 0.1}", "vary.rsvd.p=[1, 2]", "sweeps=", "name=no"]
    config = resolve(overridden({"alpha": {"start": 2, "count": 9}, "sweeps": 5}, entries))
    assert config["alpha"] == {"start": 2, "factor": 0.1, "count": 3}
    assert (config["vary"], config["sweeps"], config["name"]) == ({"rsvd.p": [1, 2]}, 20, "no")


@pytest.mark.parametrize(
    ("entry", "message"),
    [("figures", "targets before"), ("ranks=[1,", "brackets"), ("ranks.1=5", "ranks is a list")],
)
def test_bad_overrides_are_refused(entry, message):
    with pytest.raises(InputError, match=message):
        overridden({"ranks": [1]}, [entry])


@pytest.mark.parametrize(
    ("flags", "cores"),
    [([], ["3"]), (["--cores", "all"], ["3"]), (["-c", "8"], ["8"]), (["--profile=slurm"], [])],
)
def test_a_run_takes_the_usable_cores_unless_told(monkeypatch, flags, cores):
    monkeypatch.setattr("mpirecon.cli.run.cpu_count", lambda: 3)
    with mock.patch("snakemake.cli.main") as snakemake, mock.patch.dict(os.environ):
        assert main(["demo", *flags]) == 0
    (words,) = snakemake.call_args.args
    assert [words[i + 1] for i, flag in enumerate(words) if flag == "--cores"] == cores


def test_a_spare_cache_that_others_can_write_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    cache.spare_cache().chmod(0o777)
    with pytest.raises(InputError, match="Set XDG_CACHE_HOME"):
        cache.spare_cache()


def test_bars_are_silent_until_a_front_shows_them(capsys):
    for shown in (True, False):
        progress.show(shown)
        with progress.progress(None, "solving", total=2) as bar:
            bar.refresh()
        assert ("solving" in capsys.readouterr().err) == shown
