"""How much of some data a nonnegative image can explain, once the noise is allowed for."""

from itertools import islice
from statistics import NormalDist

import numpy as np

from mpirecon.forward.linalg.norms import norm_of
from mpirecon.forward.operators import Operator
from mpirecon.forward.problem import Problem
from mpirecon.runtime.arrays import Array
from mpirecon.solvers.fista import fista

CLEARLY_BETTER = 0.5**0.5  # A cause is named if undoing it halves the unexplained energy.
ABOVE_NOISE = 2.0  # The data's norm over the noise's.
_BY_CHANCE = 1e-3  # That noise alone makes a row stand out.
_SPIKES = 0.01  # The share of rows that drift or interference may fill in an empty scan.
_STEPS, _LOOK_EVERY = (100, 1000), 5  # The fewest and the most.
_PRODUCTS = 1e9  # A small system gets more steps, within this much work.
_STALLED, _WARM = 1e-3, 20  # A large system stops at this fall between looks, after these steps.


def is_small(problem: Problem) -> bool:
    return len(problem.y) * problem.operand.columns * _STEPS[0] <= _PRODUCTS


def unexplained(problem: Problem, residuals: Array | float) -> Array:
    """The share of the signal's norm that these residuals leave."""
    noise = (problem.delta or 0.0) ** 2
    signal = max(problem.y @ problem.y - noise, 1e-300)
    return np.asarray(np.sqrt(np.maximum(np.square(residuals) - noise, 0) / signal))


def _reach_of_chance(freedom: float) -> float:
    """In deviations. A variance from a few frames is often far too small, so it is Student's."""
    if freedom == np.inf:
        return NormalDist().inv_cdf(1 - _BY_CHANCE / 2)
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 1 - _BY_CHANCE / 2))


def is_above_noise(problem: Problem, y: Array) -> bool:
    """Whether `y` stands well above the noise, and in more than a few rows."""
    if (variance := problem.variance) is None:
        return bool(y.any())
    freedom = min(each.noise_samples for each in problem.blocks) - 1
    standing = np.count_nonzero(y**2 > _reach_of_chance(freedom) ** 2 * variance)
    return bool(
        y @ y > ABOVE_NOISE**2 * variance.sum() and standing > min(len(y) / 2, _SPIKES * len(y) + 4)
    )


def best_fits(
    operator: Operator,
    data: Array,
    enough: float = 0,
    counted: Array | bool = True,
    rough: bool = False,
) -> tuple[Array, Array]:
    """For each row of `data`: the residual of min ‖Ax − data‖ over x ≥ 0, and that Ax.

    Only the `counted` values are fitted. It stops once each relative residual is under `enough`.
    A `rough` fit takes no more steps for a small system than for a large one.
    """
    sizes = np.linalg.norm(data * counted, axis=1, keepdims=True)
    units = (data / np.where(sizes > 0, sizes, 1)).astype(np.float32)
    rate = np.float32(0.9 / norm_of(operator, 0.05) ** 2)
    steps = int(np.clip((not rough) * _PRODUCTS / (data.shape[1] * operator.columns), *_STEPS))
    before = np.full(len(data), np.inf)
    iterates = fista(
        lambda x: np.maximum(
            x - rate * operator.adjoint((operator.forward(x) - units) * counted), 0
        ),
        np.zeros((len(data), operator.columns), np.float32),
    )
    for step, x in enumerate(islice(iterates, steps), 1):
        if step % _LOOK_EVERY == 0:
            residuals = np.linalg.norm(((fits := operator.forward(x)) - units) * counted, axis=1)
            stalled = step >= _WARM and (residuals > (1 - _STALLED) * before).all()
            if residuals.max() < enough or (stalled and steps == _STEPS[0]):
                break
            before = residuals
    return residuals * sizes[:, 0], fits * sizes
