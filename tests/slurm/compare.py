"""Fail unless two runs of one study have the same images, to rounding, and the same choices."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

local, cluster = map(Path, sys.argv[1:])
differences = []
for path in local.glob("*/reconstructions/*/*.h5"):
    with h5py.File(path) as ours, h5py.File(cluster / path.relative_to(local)) as theirs:
        images = ours["concentration"][()]
        differences.append(np.abs(images - theirs["concentration"][()]).max() / images.max())
tables = [pd.read_csv(each / "shape/tables/choices.csv") for each in (local, cluster)]
print(f"{len(differences)} reconstructions differ by at most {max(differences):.1e} of their peak")
assert max(differences) < 1e-4
pd.testing.assert_frame_equal(*tables)
print(f"All {len(tables[0])} choices agree")
