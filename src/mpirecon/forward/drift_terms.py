"""How a scan's signal usually differs from the calibration's, as terms of the log of a gain.

Each is scaled to a usual size, so that its coefficient has a prior deviation of 1.
"""

import numpy as np

from mpirecon.runtime.arrays import Array

_DELAY_S = 50e-9
_RELAXATION_S = (0.5e-6, 1.5e-6, 4.5e-6)  # Their corners, 35 to 320 kHz, span the signal.
_RELAXATION_CHANGE = 0.15  # Of each.


def delay_term(hertz: Array) -> Array:
    """A delay that all channels share."""
    return np.asarray(-2j * np.pi * _DELAY_S * hertz)


def relaxation_terms(hertz: Array) -> Array:
    """The slope of log g in log τ for g = 1 / (1 + iωτ), at a few τ, as (terms, components).

    Tracer that lags more also loses more of its higher harmonics (Croft, Goodwill and Conolly
    2012). So the phase, which a scan can tell, gives the loss of signal, which it cannot.
    """
    lags = 2j * np.pi * np.outer(_RELAXATION_S, hertz)
    return np.asarray(-_RELAXATION_CHANGE * lags / (1 + lags))
