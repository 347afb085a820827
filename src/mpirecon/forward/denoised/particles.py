"""System functions of particles in equilibrium, in the fields that a calibration's header names.

In the field H = static + Σⱼ Aⱼ·cos θⱼ, the direction m of a particle's moment has the density
exp(ξ·m)·cosh(β·n·m), with ξ = steepness·H. That is two Langevin particles in the fields ξ ± βn:

    ⟨m⟩ = Σ Z(ξ ± βn)·L(ξ ± βn) / Σ Z(ξ ± βn).

We take L(ξ) = ξ / (r + 1) with r = √(|ξ|² + 4), which is close to Langevin's function and is the
gradient of log Z for Z = exp(r) / (r + 1). The easy axis n lies along the static field, and its
length grows with that field, as fluid tracer lines up in it (Maass et al. 2024).

⟨m⟩ is even in each θⱼ, so its cosine series in them has a real coefficient for each mixing order
(Rahmer et al. 2009). A frequency's function is the sum over the orders that fall on it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mpirecon.acquisition.sequence import driven_waveforms
from mpirecon.io.focus import OFFSET
from mpirecon.io.mdf.sequence import DRIVE
from mpirecon.io.scan import Scan
from mpirecon.parameters import PARTICLES
from mpirecon.runtime.arrays import Array, along_axes, blocks
from mpirecon.runtime.threads import blas_on_own_thread, results_of

_STRONGEST_TESLA = 1.0  # Beyond this, the header has other units.
_ANGLES = {1: 64, 2: 32, 3: 16}  # Along each of so many drives. It is the highest order too.
_CACHED_BYTES = 1 << 19


@dataclass(frozen=True)
class Fields:
    """Those of a field-free-point scanner, along x, y and z.

    Attributes:
        cycles: Of each drive in a period.
        amplitudes: Of the drives, in tesla.
        phases: Of their sines.
        centre: The static field in the middle of the grid, in tesla.
        steps: What it gains from one voxel to the next, with a row for each of z, y and x.
    """

    cycles: Array
    amplitudes: Array
    phases: Array
    centre: Array
    steps: Array

    @property
    def swept(self) -> Array:
        """For each of z, y and x, whether a drive moves the field-free point along it."""
        return np.asarray(np.abs(self.steps) @ np.abs(self.amplitudes) > 0)

    @classmethod
    def of(cls, scan: Scan) -> "Fields | None":
        """None unless the header tells of sine drives, the gradient and the grid's size."""
        names = ("baseFrequency", "divider", "strength", "phase")
        base, dividers, amplitudes, phases = (scan.sequence.get(f"{DRIVE}/{n}") for n in names)
        grid, gradient = scan.grid, scan.gradient
        if base is None or dividers is None or amplitudes is None or phases is None:
            return None
        if grid is None or grid.field_of_view_mm is None or gradient is None:
            return None
        offset, driven = scan.focus.common().get(OFFSET, np.zeros((1, 3))), amplitudes != 0
        if not len(dividers) == len(amplitudes) == len(phases) <= 3 or len(offset) > 1:
            return None
        if scan.bandwidth is None or set(driven_waveforms(scan)) - {"sine"} or not driven.any():
            return None
        cycles = base[0] / np.where(driven & (dividers > 0), dividers, np.inf)
        cycles = cycles / scan.frequencies(np.ones(1))
        is_periodic = np.allclose(cycles, np.rint(cycles), rtol=1e-4) and cycles[driven].all()
        if not is_periodic or np.abs(amplitudes).max() > _STRONGEST_TESLA:
            return None
        cycles, amplitudes, phases = (
            np.pad(values, (0, 3 - len(values))) for values in (np.rint(cycles), amplitudes, phases)
        )
        centre = 1e-3 * gradient @ grid.centre_mm + offset[0]
        return cls(cycles, amplitudes, phases, centre, 1e-3 * (gradient * grid.spacing).T[::-1])


def _moments(static: Array, drive: Array) -> Array:
    """⟨m⟩ as (points, particles, 3, samples), from fields of (points, 3) and (3, samples)."""
    field = (static[:, :, None] + drive).astype(np.float32)
    sizes = np.linalg.norm(static, axis=1, keepdims=True)
    n = (static / (sizes + np.abs(drive).max())).astype(np.float32)[:, :, None]
    moments = []
    for steepness, beta in PARTICLES:
        up, down = steepness * field + beta * n, steepness * field - beta * n
        r_up, r_down = (np.sqrt(np.einsum("pas,pas->ps", xi, xi) + 4)[:, None] for xi in (up, down))
        of_down = 1 / (1 + np.exp(r_up - r_down) * (r_down + 1) / (r_up + 1))
        moments.append(up * ((1 - of_down) / (r_up + 1)) + down * (of_down / (r_down + 1)))
    return np.stack(moments, axis=1)


class ParticleFunctions:
    """The functions of each of `PARTICLES`, for a coil along each axis.

    Args:
        fields: Of the scanner.
        planes: The places at which they are wanted along z, y and x, in voxels from the middle.
    """

    def __init__(self, fields: Fields, planes: list[Array]) -> None:
        self._shape = tuple(map(len, planes))
        places = np.stack(np.meshgrid(*planes, indexing="ij"), axis=-1).reshape(-1, 3)
        static = fields.centre + places @ fields.steps
        # A mirrored static field gives the same coefficients but for their signs.
        folded, self._index = np.unique(np.abs(static).round(8), axis=0, return_inverse=True)
        self._is_mirrored = static < 0

        counts = np.where(fields.amplitudes, _ANGLES[int(np.count_nonzero(fields.amplitudes))], 1)
        angles = [np.pi * (np.arange(count) + 0.5) / count for count in counts]
        waves = np.reshape(np.cos(np.meshgrid(*angles, indexing="ij")), (3, -1))
        series = [np.cos(np.outer(range(len(a)), a)).astype(np.float32) / len(a) for a in angles]
        signed = np.indices(2 * counts - 1).reshape(3, -1).T - (counts - 1)
        bins = (signed @ fields.cycles).astype(int)
        kept = (np.abs(signed).sum(axis=1) < counts.max()) & (bins > 0)
        self._orders, of_term = np.unique(np.abs(signed[kept]), axis=0, return_inverse=True)
        turns = np.real_if_close(np.exp(1j * signed[kept] @ (fields.phases - np.pi / 2)), 1e6)
        single = np.complex64 if np.iscomplexobj(turns) else np.float32
        self._mixing: Any = csr_array((turns.astype(single), (bins[kept], of_term)))
        self.bins = np.unique(bins[kept])

        def coefficients(at: slice) -> Array:
            moments = _moments(folded[at], fields.amplitudes[:, None] * waves)
            all_orders = along_axes(series, moments.reshape(*moments.shape[:3], *counts))
            return all_orders[..., *self._orders.T].transpose(3, 1, 2, 0)

        with blas_on_own_thread():
            jobs = [(at,) for at in blocks(len(folded), 4 * waves.size, _CACHED_BYTES)]
            self._coefficients = np.concatenate(results_of(coefficients, jobs), axis=3)

    def __call__(self, bins: Array) -> Array:
        """As (bins, particles · 3, z, y, x), for some of `self.bins`."""
        mixing = self._mixing[bins]
        used = np.unique(mixing.indices)
        parities = self._orders[used, None] + np.eye(3, dtype=int)  # (orders, coil, axis).
        signs = 1 - 2 * (parities @ self._is_mirrored.T % 2).astype(np.float32)
        terms = self._coefficients[used].take(self._index, axis=3) * signs[:, None]
        functions = mixing[:, used] @ terms.reshape(len(used), -1)
        return np.asarray(functions.reshape(len(bins), -1, *self._shape))
