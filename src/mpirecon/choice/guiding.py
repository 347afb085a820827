"""Making the Guide of one measurement."""

from collections.abc import Callable, Sequence

import numpy as np

from mpirecon.choice.cross_validation import cross_validated
from mpirecon.choice.guide import Guide, Pilot
from mpirecon.choice.pilot import pilot
from mpirecon.choice.rank import automatic_rank
from mpirecon.forward.measured.system import System
from mpirecon.forward.operators import Factors
from mpirecon.forward.problem import Problem
from mpirecon.methods.table import Options
from mpirecon.runtime.arrays import Array


def _best_estimate(denoised: Problem) -> Array:
    """The hands-free image of `tv`."""
    from mpirecon.methods import tv

    found = cross_validated(denoised, tv.continuation(denoised, Options()))
    return tv.set_up(denoised, Options())(denoised.y[None], found.alphas).images


def guide_of(
    whole: Problem,
    systems: Sequence[System],
    factors: Sequence[Factors],
    denoised: Callable[[], Problem],
    for_whole_matrix: bool,
) -> Guide:
    """For the reduced methods if there are `factors`, which are those of the highest rank."""
    compound = len(whole.blocks[0].y) * len(whole.blocks) * len(whole.space.per_unit) > 1
    best = _best_estimate(denoised()) if for_whole_matrix or compound else None
    x = None if best is None else whole.cropped(best)[0]
    if not factors:
        return Guide(whole.weighting, x)
    first, serving = whole.factored(factors).blocks[0].operand, whole.blocks[0].share.calibration
    assert isinstance(first, Factors)
    if compound:
        assert best is not None
        # The rank is that of one calibration, so it goes by one patch's share of the misfit.
        block, share = whole.blocks[0], np.sqrt(sum(len(each.y) for each in whole.blocks))
        seen = block.share.windows.gather(best.reshape(-1, *whole.space.grid.shape))
        misfit = whole.operand.residuals(best, whole.y)[0] / share / whole.gain(block)
        found = Pilot(seen.ravel() / np.sqrt(len(seen)), float(misfit))
        return Guide(whole.weighting, x, x, automatic_rank(first.s, found))
    found = pilot(first, whole.y, systems[serving].offset, whole.space.grid.shape)
    return Guide(
        whole.weighting, x, whole.cropped(found.image[None])[0], automatic_rank(first.s, found)
    )
