"""Fail unless two runs of one study have the same images, to rounding, and the same choices, and
unless a killed job came back with more. `tries` has a line for each: state, memory and time.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

local, cluster, tries = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3].splitlines()
differences = []
for path in local.glob("*/*/reconstructions/*/*.h5"):
    with h5py.File(path) as ours, h5py.File(cluster / path.relative_to(local)) as theirs:
        images = ours["concentration"][()]
        differences.append(np.abs(images - theirs["concentration"][()]).max() / images.max())
print(f"{len(differences)} reconstructions differ by at most {max(differences):.1e} of their peak")
assert max(differences) < 1e-4

choices = 0
for path in local.glob("*/*/tables/choices.csv"):
    table = pd.read_csv(path)
    pd.testing.assert_frame_equal(table, pd.read_csv(cluster / path.relative_to(local)))
    choices += len(table)
assert choices
print(f"All {choices} choices agree")


def parsed(line):
    state, memory, time = line.split()
    megabytes = float(memory[:-1]) * {"M": 1, "G": 1024}[memory[-1]]
    return state, megabytes, int(time.split(":")[0])


state, megabytes, minutes = parsed(tries[0])
assert state == "CANCELLED" and ("COMPLETED", 2 * megabytes, 2 * minutes) in map(parsed, tries)
print(f"A job was killed with {megabytes:.0f} MB and {minutes} minutes, and ran with twice that")
