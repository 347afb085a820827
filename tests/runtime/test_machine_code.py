"""Kernels that are kept as machine code, and run without Numba."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mpirecon.runtime.kernels.machine_code import machine_code
from running import ENVIRONMENT, call

KERNELS = """
import numpy as np
from numba import njit
from mpirecon.runtime.kernels.tasks import finish, take

@njit(_nrt=False)
def scale(pair, factor, first):
    given, out = pair
    if first < 0:
        raise ValueError
    for row in range(first, len(given)):
        out[row] = factor * given[row, 1]

@njit(_nrt=True)
def allocate(out):
    out[0] = np.arange(len(out)).sum()

@njit(_nrt=False)
def relay(tally, values, counts):
    while True:
        phase, place = take(tally, (len(values[0]), 3), 500)
        if phase < 0:
            return
        values[phase][place] = (values[1 - phase].sum() + place) % 1009
        counts[0] += 1
        finish(tally)
"""
START = """
import sys, numpy as np
from mpirecon.runtime.kernels.machine_code import machine_code

def kernel(name):
    return machine_code(lambda: getattr(__import__("kernels"), name))
"""
SCALE = """
out = np.zeros(3)
kernel("scale")((np.arange(6, dtype="i2").reshape(3, 2), out), -0.5, 1)
print(out.tolist(), "numba" in sys.modules)
"""
COMPILED, LINKED = "[0.0, -1.5, -2.5] True\n", "[0.0, -1.5, -2.5] False\n"


def program(code, cache="cache"):
    if not Path("kernels.py").exists():
        Path("kernels.py").write_text(KERNELS)
    Path("program.py").write_text(START + code)
    env = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(Path(cache).absolute())}
    return {"args": [sys.executable, "program.py"], "env": env}


def output(code, cache="cache"):
    made = program(code, cache)
    return call(made["args"], env=made["env"]).stdout


def test_racers_fill_the_cache_and_it_serves_until_it_is_damaged_or_the_source_changes():
    made = program(SCALE)
    racers = [subprocess.Popen(**made, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert COMPILED in [each.communicate()[0] for each in racers]
    assert output(SCALE) == LINKED
    (stored,) = Path("cache").glob("*/*")
    stored.write_bytes(stored.read_bytes()[:-9] + bytes([1] * 9))
    assert output(SCALE) == COMPILED
    Path("kernels.py").write_text(KERNELS.replace("factor * given", "2 * factor * given"))
    assert output(SCALE) == "[0.0, -3.0, -5.0] True\n"


def test_it_does_without_a_cache_and_compiles_for_each_type():
    Path("file").touch()
    more = """
scale = kernel("scale")
for dtype in "f4", "f8", "i8":
    scale((np.full((3, 2), 7, dtype), out), 2, 0)
    assert out.tolist() == [14] * 3
"""
    assert output(SCALE + more, "file/cache") == COMPILED


def test_a_kernel_that_fails_or_needs_numba_is_an_error_and_no_crash():
    code = """
for name, given in ("scale", ((np.ones((1, 2)), np.ones(1)), 1, -1)), ("allocate", (np.ones(9),)):
    try:
        kernel(name)(*given)
    except Exception as error:
        print(error)
"""
    said = output(code)
    assert "has failed" in said and "allocate needs NRT_" in said


@pytest.mark.parametrize("given", [np.ones((3, 2)).T, np.ones(4)[::2], np.float32(1), [1], True])
def test_what_a_kernel_would_misread_is_refused(given):
    with pytest.raises(TypeError, match="A kernel takes"):
        machine_code(lambda: None)(given)


def test_more_threads_than_cores_do_each_task_once_and_phase_after_phase():
    code = """
from mpirecon.runtime.threads import run_together
tally, counts, values = np.zeros(2, int), np.zeros((6, 1), int), (np.ones(5, int), np.ones(3, int))
run_together(kernel("relay"), [(tally, values, own) for own in counts])
print(counts.sum(), values[1].tolist())
"""
    second = np.ones(3, int)
    for _ in range(500):
        second = (((second.sum() + np.arange(5)) % 1009).sum() + np.arange(3)) % 1009
    assert output(code) == f"4000 {second.tolist()}\n"
