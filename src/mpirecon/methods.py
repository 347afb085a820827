"""The table of methods.

Each set-up imports its own solver. So naming a method loads no compiled code, and the workflow
knows which code a method's results depend on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from mpirecon.arrays import Array
from mpirecon.solvers.joint import Joint
from mpirecon.solvers.operands import Factors, Matrix, Solution, Solve, UserSolve

if TYPE_CHECKING:
    from mpirecon.system.problem import Problem


@dataclass(frozen=True)
class Options:
    sweeps: int = 20
    omega: float = 1.0
    rsvd2_filter: str = "paper"
    custom: str | UserSolve | None = None  # A user's function, or FILE:FUNCTION.


@dataclass(frozen=True)
class Method:
    label: str
    set_up: Callable[["Problem", Options], Solve]
    operand: Literal["matrix", "gram", "subset", "factors", "model"]
    settings: tuple[str, ...] = ()  # The config keys among its options.
    joins_patches: bool = True
    choose: Callable[["Problem", Array], tuple[int, Solution]] | None = None  # Its own `auto`.

    @property
    def is_reduced(self) -> bool:
        return self.operand in ("subset", "factors")

    @property
    def solves_path(self) -> bool:
        """It follows one measurement along the α grid, so it has no single-image time or series."""
        return self.operand == "gram"


def _kaczmarz(problem: "Problem", options: Options) -> Solve:
    from mpirecon.solvers.methods import patched, row_action

    if isinstance(operand := problem.operand, Joint):
        return patched.on_rows(operand, options.sweeps, options.omega)
    if isinstance(operand, Factors):
        return row_action.on_factors(operand, options.sweeps, options.omega)
    assert isinstance(operand, Matrix)
    return row_action.on_rows(operand, options.sweeps, options.omega)


def _filter(problem: "Problem", options: Options) -> Solve:
    from mpirecon.solvers.methods import filtered

    if isinstance(operand := problem.operand, Joint):
        return filtered.joint_filter(operand, options.rsvd2_filter)
    assert isinstance(operand, Factors)
    return filtered.clipped_filter(operand, options.rsvd2_filter)


def _exact(problem: "Problem", _: Options) -> Solve:
    from mpirecon.solvers.methods.exact import minimiser

    assert isinstance(problem.operand, Matrix)
    return minimiser(problem.operand)


def _l1(problem: "Problem", _: Options) -> Solve:
    from mpirecon.solvers.methods.sparse import lasso

    assert isinstance(problem.operand, Matrix)
    return lasso(problem.operand)


def _tv(problem: "Problem", _: Options) -> Solve:
    from mpirecon.solvers.methods.variation import total_variation

    return total_variation(problem)


def _tv_choice(problem: "Problem", alphas: Array) -> tuple[int, Solution]:
    from mpirecon.solvers.methods.variation import automatic

    return automatic(problem, alphas)


def _custom(problem: "Problem", options: Options) -> Solve:
    from mpirecon.solvers.methods.custom import users_method

    assert isinstance(problem.operand, Matrix) and options.custom is not None
    return users_method(problem.operand, options.custom)


METHODS = {
    "std": Method("STD", _kaczmarz, "matrix", ("sweeps", "omega")),
    "snr": Method("SNR", _kaczmarz, "subset", ("sweeps", "omega")),
    "rsvd1": Method("rSVD1", _kaczmarz, "factors", ("sweeps", "omega")),
    "rsvd2": Method("rSVD2", _filter, "factors", ("rsvd2_filter",)),
    "exact": Method("exact", _exact, "gram", joins_patches=False),
    "l1": Method("L1", _l1, "gram", joins_patches=False),
    "tv": Method("TV", _tv, "model", choose=_tv_choice),
}


def method_named(name: str) -> Method:
    """Any name but ours is a user's method."""
    return METHODS.get(name) or Method(name, _custom, "matrix", joins_patches=False)
