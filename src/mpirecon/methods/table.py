"""The table of methods. Each declares what it needs, so that no other code asks which it is.

The methods' modules import `Options` from here, so each is imported only when its method runs.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from mpirecon.forward.problem import Problem
from mpirecon.solvers.operands import Continuation, Solve

PLUG_AND_PLAY = "plug+play"  # No user's method can have this name.
NAMED_PRIOR = "prior+"  # Nor one that starts like this, as those of the key `priors` do.


@dataclass(frozen=True)
class Options:
    """The settings that a method's `set_up` is given.

    Attributes:
        sweeps: Kaczmarz's passes over all rows.
        omega: Kaczmarz's relaxation.
        rsvd2_filter: `paper` or `tikhonov`.
        custom: A user's method or prior, as the user gave it.
        live: One frame comes at a time, and its noise is far above any rounding.
    """

    sweeps: int = 20
    omega: float = 1.0
    rsvd2_filter: str = "paper"
    custom: str | Callable[..., Any] | Mapping[str, Any] | None = None
    live: bool = False


@dataclass(frozen=True)
class Method:
    """What a method needs, and what it can do. The defaults describe one on the whole matrix.

    Attributes:
        label: Its name in tables and figures.
        module: The module in this folder that has its `set_up(problem, options)`.
        settings: The config keys among its `Options`.
        set_up_settings: The other config keys that shape its image, through the reduction.
        needs_model: It works on the denoised calibration, and not on the matrix as measured. A
            reference scan corrects it, and its module has a `continuation`, along which it
            cross-validates its own α. All other methods need the pilot for `auto`.
        needs_factors: It works on the rSVD of the matrix.
        needs_snr: It works on the rows of the best SNR, kept by a rank or by a threshold.
        needs_gram: It works on AᵀA.
        needs_entries: Products are not enough for it, so the matrix of patches must be formed.
        solves_margin: It has unknowns for tracer outside the grid too.
        solves_frames: It solves other data at one α, so it has time series and a timing.
        data_type: What it computes in, so that frames need not be read any wider.
    """

    label: str
    module: str
    _: KW_ONLY
    settings: tuple[str, ...] = ()
    set_up_settings: tuple[str, ...] = ()
    needs_model: bool = False
    needs_factors: bool = False
    needs_snr: bool = False
    needs_gram: bool = False
    needs_entries: bool = False
    solves_margin: bool = False
    solves_frames: bool = True
    data_type: type = np.float64

    @property
    def needs_rank(self) -> bool:
        """It reduces the matrix to k rows."""
        return self.needs_factors or self.needs_snr

    @property
    def needs_whole_matrix(self) -> bool:
        """It works on all rows as measured, so the rule `gcv` needs their singular values."""
        return not (self.needs_model or self.needs_rank)

    def set_up(self, problem: Problem, options: Options) -> Solve:
        """Does all that is the same for any data and α, and returns the rest."""
        solve: Solve = import_module(f"{__package__}.{self.module}").set_up(problem, options)
        return solve

    def continuation(self, problem: Problem, options: Options) -> Continuation:
        """Its iteration along a falling α, for a method that `needs_model`."""
        module = import_module(f"{__package__}.{self.module}")
        advance: Continuation = module.continuation(problem, options)
        return advance


_SWEEPS = "sweeps", "omega"
_RSVD = "seed", "rsvd"  # SNR has them too, since its rank `auto` comes from the factors.

METHODS = {
    "std": Method("STD", "std", settings=_SWEEPS, data_type=np.float32),
    "snr": Method(
        "SNR",
        "std",
        settings=_SWEEPS,
        set_up_settings=(*_RSVD, "snr"),
        needs_snr=True,
        data_type=np.float32,
    ),
    "rsvd1": Method(
        "rSVD1",
        "rsvd1",
        settings=_SWEEPS,
        set_up_settings=_RSVD,
        needs_factors=True,
        data_type=np.float32,
    ),
    "rsvd2": Method(
        "rSVD2",
        "rsvd2",
        settings=("rsvd2_filter",),
        set_up_settings=_RSVD,
        needs_factors=True,
        data_type=np.float32,
    ),
    "exact": Method("exact", "exact", needs_gram=True, needs_entries=True, solves_frames=False),
    "l1": Method("L1", "l1", needs_gram=True, needs_entries=True, solves_frames=False),
    "l1fit": Method("L1 fit", "l1fit"),
    "tv": Method("TV", "tv", needs_model=True, solves_margin=True),
    PLUG_AND_PLAY: Method("Your prior", "plug_and_play", needs_model=True),
}


def method_named(name: str) -> Method:
    """Any name but ours is a user's method, or one of a user's named priors."""
    if name.startswith(NAMED_PRIOR):
        return replace(METHODS[PLUG_AND_PLAY], label=name.removeprefix(NAMED_PRIOR))
    return METHODS.get(name) or Method(name, "custom", needs_entries=True)


def code_key(name: str) -> str:
    """The config key that names the code of a method which a user wrote."""
    if name.startswith(NAMED_PRIOR):
        return "priors"
    return "prior" if name == PLUG_AND_PLAY else "custom_methods"
