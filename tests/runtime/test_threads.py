"""Threads on a machine that others use too. benchmarks/load.py measures; these only behave."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import mpirecon
from mpirecon.runtime import cores, team, threads
from mpirecon.runtime.threads import _worker, blas_on_own_thread, run_together, thread_count
from mpirecon.solvers import kaczmarz
from running import ENVIRONMENT

MATRIX = np.random.default_rng(0).standard_normal((70, 2700), np.float32)


@pytest.fixture(autouse=True)
def fresh_account(monkeypatch):
    monkeypatch.setattr(team, "_account", team._Account())


def solve():
    return mpirecon.kaczmarz(MATRIX, MATRIX[:, 0], np.logspace(3, 0, 7), 4, omega=1.3)


@pytest.mark.parametrize("slabs", [2, 3, 5])
def test_the_bits_do_not_depend_on_which_threads_turn_up(monkeypatch, slabs):
    monkeypatch.setattr(kaczmarz, "thread_count", lambda: slabs)
    expected, rng, calls = solve(), np.random.default_rng(slabs), []

    class Unreliable(team.Team):
        """Any size, and only one member gets a core."""

        size = property(lambda _: int(rng.integers(2, slabs + 1)))

        def run(self, work, arguments, in_step=False):
            calls.append(in_step)
            for each in [arguments[rng.integers(len(arguments))]] if in_step else arguments:
                work(*each)

    monkeypatch.setattr(kaczmarz, "Team", Unreliable)
    np.testing.assert_array_equal(solve(), expected)
    assert sum(calls) > 20
    monkeypatch.setattr(kaczmarz, "Team", lambda _: team.Team(1))
    np.testing.assert_array_equal(solve(), expected)


def test_a_team_that_waits_is_halved_rests_longer_each_time_and_returns():
    crew, rests = team.Team(8), []
    for size in (8, 4, 2):
        assert crew.size == size
        crew.run(lambda: None, [()] * size)
        crew.lose(0.01)
        rests.append(crew.seconds_at_this_size)
    assert crew.size == team.Team(8).size == 1
    assert rests[0] >= 0.04 and rests[1] >= 0.08 + rests[0] / 2
    team._account.rest = 0.01
    crew.run(time.sleep, [(0.02,)])
    assert (crew.size, crew.seconds_at_this_size) == (8, math.inf)


def test_the_caller_takes_over_from_a_thread_that_has_not_begun():
    free, ran = threading.Event(), []
    _worker(os.getpid(), threading.get_ident(), 0).submit(free.wait, 30)
    run_together(lambda part: ran.append((part, threading.get_ident())), [(0,), (1,)])
    free.set()
    assert ran == [(0, threading.get_ident()), (1, threading.get_ident())]


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failed_thread_leaves_none_spinning(monkeypatch, failing):
    monkeypatch.setattr(kaczmarz, "thread_count", lambda: 2)
    expected, real = solve(), kaczmarz.sweep_slabs
    both, ended = threading.Barrier(2), threading.Event()

    def sweep(*arguments):
        both.wait(30)
        if arguments[-4] == failing:
            raise MemoryError
        real(*arguments)
        ended.set()

    with monkeypatch.context() as broken:
        broken.setattr(team, "_account", team._Account())
        broken.setattr(kaczmarz, "sweep_slabs", sweep)
        with pytest.raises(MemoryError):
            solve()
        assert ended.wait(30)
    np.testing.assert_array_equal(solve(), expected)


def test_ctrl_c_ends_a_solve_that_would_take_days():
    script = (
        "import numpy as np, mpirecon, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler); signal.alarm(120)\n"
        "A = np.ones((500, 4000), 'f4'); mpirecon.kaczmarz(A, A[:, 0], [1], 1); print(flush=True)\n"
        "mpirecon.kaczmarz(A, A[:, 0], [1], 10**9)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], env=ENVIRONMENT, **pipes) as solver:
        solver.stdout.readline()
        time.sleep(0.3)
        solver.send_signal(signal.SIGINT)
        errors = solver.communicate(timeout=20)[1]
    assert "_solve_batch" in errors and errors.endswith("KeyboardInterrupt\n")


V1 = "cgroup cgroup rw,cpu,cpuacct"
V2 = "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("member", "root", "system", "files", "expected"),
    [
        ("0::/", "/", V2, {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/a/b", "/", V2, {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, 2),
        ("0::/a", "/", V2, {"a/cpu.max": "max 100000", "b/cpu.max": "1000 100000"}, math.inf),
        ("2:cpu:/a", "/", V1, {"a/cpu.cfs_quota_us": "5", "a/cpu.cfs_period_us": "10"}, 0.5),
        ("2:cpu,cpuacct:/d/1", "/d/1", V1, {"cpu.cfs_quota_us": "3", "cpu.cfs_period_us": "1"}, 3),
        ("2:cpu:/", "/", V1, {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "10"}, math.inf),
        ("garbled", "/", V2, {}, math.inf),
    ],
)  # fmt: skip
def test_the_quota_of_a_cgroup(tmp_path, member, root, system, files, expected):
    Path("cgroup").write_text(f"{member}\n")
    Path("mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:3 {root} {tmp_path}/fs rw shared:9 - {system}\n"
    )
    for name, text in files.items():
        Path("fs", name).parent.mkdir(parents=True, exist_ok=True)
        Path("fs", name).write_text(text)
    assert cores.cpu_quota(tmp_path) == expected


@pytest.mark.parametrize(
    ("quota", "asked", "expected"), [(0.5, "", 1), (2.5, "", 3), (2, "6", 2), (math.inf, "6", 6)]
)
def test_threads_stay_within_the_quota(monkeypatch, quota, asked, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    assert thread_count() == expected


def test_a_pause_counts_as_rest(monkeypatch):
    monkeypatch.setattr(team, "_account", team._Account(rest=0.5, last_run=time.perf_counter() + 9))
    assert team.Team(2).size == 1
    team._account.last_run = time.perf_counter() - 1
    assert team.Team(2).size == 2


def test_blas_gets_its_threads_back_whichever_caller_leaves_last():
    def counts():
        return {each["num_threads"] for each in threads._blas("scipy.linalg" in sys.modules).info()}

    with threadpool_limits(2, "blas"):
        before = counts()  # CVXPY, in other tests, brings a BLAS that has only one.
        first, second = blas_on_own_thread(), blas_on_own_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before and 2 in before
