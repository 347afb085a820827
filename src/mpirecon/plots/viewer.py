"""One HTML page in which to move through α, method and slice, offline."""

import base64
import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from mpirecon.io.marks import FORMAT_VERSION, SIMULATED_NOTICE
from mpirecon.plots.planes import brightest_voxel, planes, total
from mpirecon.reconstruction import Reconstruction


def _packed(result: Reconstruction) -> dict[str, Any]:
    flat = np.maximum(total(result).reshape(len(result.images), -1), 0)
    peaks = np.where(flat.any(axis=1), flat.max(axis=1), 1)
    levels = np.rint(255 * (flat / peaks[:, None])).astype(np.uint8)
    packed = base64.b64encode(zlib.compress(levels.tobytes())).decode()
    return {"levels": packed, "peaks": peaks.tolist(), "choices": {}}


def viewer(
    title: str, reconstructions: Sequence[Reconstruction], choices: pd.DataFrame, index: int
) -> str:
    results: dict[str, dict[str, Any]] = {}
    for result in reconstructions:
        results.setdefault(result.key[0], {})[result.key[1]] = _packed(result)
    for row in choices.dropna(subset="index").to_dict("records"):
        results[row["weighting"]][row["solver"]]["choices"][row["rule"]] = row["index"]
    grid = result.grid
    data = {
        "format_version": FORMAT_VERSION,
        "title": title,
        "notice": SIMULATED_NOTICE * result.simulated,
        "unit": result.unit,
        "length": "mm" if grid.field_of_view_mm else "voxels",
        "size": grid.size,
        "lengths": (grid.spacing * grid.size).tolist(),
        "centres": [grid.centres(axis).round(6).tolist() for axis in range(3)],
        "planes": planes(grid),
        "at": brightest_voxel(total(result)[index]),
        "alphas": result.alpha.tolist(),
        "colours": matplotlib.colormaps["viridis"](np.arange(256), bytes=True).tolist(),
        "labels": {each.solver.stem: each.solver.label for each in reconstructions},
        "results": results,
    }
    inert = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return Path(__file__).with_suffix(".html").read_text("utf-8").replace("DATA", inert, 1)
