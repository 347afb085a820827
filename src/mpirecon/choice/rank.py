"""The rank `auto`."""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.choice.pilot import Pilot

_MARGIN = 0.25


def automatic_rank(singular_values: Array, guide: Pilot) -> int:
    """The smallest k with ε‖x‖ safely under δ, after the appendix, where ε is σ(k+1).

    δ is the pilot's misfit. The noise of the empty frames alone leaves out the error of the
    matrix, which is usually the larger part, and would ask for every rank there is.
    """
    needed = singular_values * np.linalg.norm(guide.image) > _MARGIN * guide.misfit
    return max(1, int(needed.sum()))
