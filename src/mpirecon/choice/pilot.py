"""The pilot: an estimate of the true image, which the rule `auto` and the rank `auto` steer by.

It is the hands-free image of `tv`, which cross-validates its own α.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpirecon.choice.cross_validation import cross_validated
from mpirecon.forward.operators import Factors
from mpirecon.forward.problem import Problem
from mpirecon.forward.projection import factors_of
from mpirecon.io import results
from mpirecon.methods.table import METHODS, Options
from mpirecon.runtime.arrays import Array


@dataclass(frozen=True)
class Pilot:
    """Of one measurement under one weighting.

    Attributes:
        weighting: That of the rows.
        image: The voxels that are shown, in calibration samples.
        rank: The rank `auto`, if it was asked for.
    """

    weighting: str
    image: Array
    rank: int | None = None

    def save(self, path: Path) -> None:
        results.write(path, {"image": self.image}, {"rank": self.rank, "weighting": self.weighting})

    @classmethod
    def load(cls, path: str | Path) -> "Pilot":
        file = results.Result(path)
        return cls(file.attributes["weighting"], file["image"], file.attributes.get("rank"))


def automatic_rank(singular_values: Array, image_norm: float, row_misfit: float) -> int:
    """The smallest k with σₖ₊₁·‖x‖ ≤ δ/√n: no direction past it can show x above its noise.

    The appendix of Kluth and Jin (2019) suggests σₖ₊₁·‖x‖ ≤ δ. That sets one direction against
    the noise of all n rows, and leaves a noisy scan a handful of directions.

    Args:
        singular_values: The σ, falling.
        image_norm: ‖x‖ of the pilot.
        row_misfit: δ/√n, the RMS of its misfit. That holds the error of the matrix too, which
            the empty frames do not show.
    """
    return max(1, int(np.sum(singular_values * image_norm > row_misfit)))


def pilot_of(measured: Problem, denoised: Problem, factors: Sequence[Factors] = ()) -> Pilot:
    """The pilot of one measurement.

    Args:
        measured: Its problem on the matrix as measured, before any reduction.
        denoised: Its problem on the denoised calibration.
        factors: For each calibration, those of the highest rank allowed. Without them, no rank
            is chosen.
    """
    tv = METHODS["tv"]
    alphas = cross_validated(denoised, tv.continuation(denoised, Options())).alphas
    x = tv.set_up(denoised, Options())(denoised.y[None], alphas).images
    x = denoised.inside(x).reshape(1, -1)
    rank = None
    if factors:
        # The rank is that of one calibration, so it goes by what an average patch sees.
        block = measured.factored(factors).blocks[0]
        seen = block.share.windows.gather(x.reshape(-1, *measured.space.grid.shape))
        image_norm = float(np.linalg.norm(seen) / np.sqrt(len(seen)))
        row_misfit = measured.operand.residuals(x, measured.y)[0] / np.sqrt(len(measured.y))
        rank = automatic_rank(factors_of(block).s, image_norm, row_misfit / measured.gain(block))
    return Pilot(measured.weighting, measured.cropped(x)[0], rank)
