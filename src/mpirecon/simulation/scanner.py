"""A field-free-point scanner on a 3-D Lissajous path, with Open MPI's fields."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.constants import Boltzmann
from scipy.fft import rfft

from mpirecon.arrays import Array
from mpirecon.simulation.langevin import add_magnetisation
from mpirecon.threads import run_together, shares, thread_count

GRADIENT_T_PER_M = np.array([-1.0, -1.0, 2.0])
DRIVE_T, DRIVE_PHASE = 0.012, np.pi / 2
_MAGNETITE_A_PER_M, _KELVIN = 474e3, 293.0
_GAIN = 2.5e-6  # Receiver units per nmol of saturated tracer and per hertz.


@dataclass(frozen=True)
class Scanner:
    base_frequency_hz: float  # Also the sampling rate.
    dividers: tuple[int, ...]
    particle_nm: float

    @property
    def samples(self) -> int:
        return math.lcm(*self.dividers)

    @cached_property
    def hertz(self) -> Array:
        return np.fft.rfftfreq(self.samples, 1 / self.base_frequency_hz)

    @property
    def langevin_per_tesla(self) -> float:
        moment = _MAGNETITE_A_PER_M * np.pi / 6 * (self.particle_nm * 1e-9) ** 3
        return float(moment / (Boltzmann * _KELVIN))

    @cached_property
    def drive(self) -> Array:
        """The drive field in tesla, as (3, samples)."""
        turns = np.arange(self.samples) / np.array(self.dividers)[:, None]
        return np.asarray(DRIVE_T * np.sin(2 * np.pi * turns + DRIVE_PHASE))

    @cached_property
    def response(self) -> Array:
        """Induction, a high-pass against the drive, and the coil's low-pass, as (3, bins)."""
        high = 1j * self.hertz / 60e3
        low = 1j * self.hertz / np.array([[520e3], [480e3], [560e3]])
        chain = (high / (1 + high)) ** 4 / (1 + 1.2 * low + low**2)
        response = -1j * self.hertz * _GAIN * chain * np.array([[1.0], [0.8], [0.9]])
        response[:, -1] = 0  # A real signal cannot hold a phase at the Nyquist frequency.
        return np.asarray(response)

    def spectra(self, points_mm: Array, nanomoles: Array) -> Array:
        """The signal (sources, 3, bins) of tracer at the points (sources, points, 3)."""
        moments = np.zeros((len(points_mm), 3, self.samples))
        static = np.ascontiguousarray(points_mm * 1e-3 * GRADIENT_T_PER_M * self.langevin_per_tesla)
        work = partial(add_magnetisation, self.drive * self.langevin_per_tesla, static, nanomoles)
        run_together(partial(work, moments), shares(self.samples, thread_count(), 8))
        spectra = rfft(moments, workers=thread_count())
        spectra *= self.response
        return np.asarray(spectra)
