"""The iteration of `PrimalDual`, compiled. Where its steps take a millisecond, Python adds half."""

import numpy as np
from numba import njit

from mpirecon.runtime.arrays import Array
from mpirecon.runtime.kernels.tasks import finish, take
from mpirecon.solvers.tv.blending import amounts, spread
from mpirecon.solvers.tv.kernels import there_and_back
from mpirecon.solvers.tv.operands import Dual, Lattice, Pass, Primal, Voxels
from mpirecon.solvers.tv.proximal import primal_step


@njit(nogil=True, _nrt=False)
def move(
    lattice: Lattice, primal: Primal, voxels: Voxels, relaxation: float,
    room: Array, first: int, end: int,
) -> None:  # fmt: skip
    """The primal step of volumes first:end. `room` is three rows as long as the cells."""
    blends, ceiling, strides, scales = lattice
    size = blends[0].voxels * blends[1].voxels * blends[2].voxels
    tracers, push = len(primal.image) // len(voxels.back), room[2]
    for i in range(first, end):
        image, start = i // tracers, i % tracers * size
        back, ahead, step = voxels.back[image, start:], voxels.ahead[image, start:], primal.steps[i]
        for voxel in range(size):
            ahead[voxel] = -step * back[voxel]
        spread(blends, ahead, push, room)
        primal_step(
            push, primal.paid[i], primal.state[i], primal.image[i], primal.pull[i],
            primal.fields[i], ceiling, strides, scales, primal.radii[i], relaxation,
        )  # fmt: skip
        amounts(blends, push, ahead, room)


@njit(nogil=True, _nrt=False)
def _dual_step(
    digits: Array, units: Array, ahead: Array, dual: Dual, room: Pass, relaxation: float, part: int
) -> None:
    (values, gains, keep, drive), (cuts, offsets, found, backs) = dual, room
    first, end = cuts[part, 0], cuts[part, 1]
    for image in range(len(values)):
        for row in range(first, end):
            offsets[image, row] = keep[image, row] * values[image, row] + drive[image, row]
    there_and_back(digits, units, ahead, gains, offsets, found, backs[part], first, end)
    for image in range(len(values)):
        for row in range(first, end):
            values[image, row] += np.float32(relaxation) * (found[image, row] - values[image, row])


@njit(nogil=True, _nrt=False)
def _follow(back: Array, backs: Array, relaxation: float, image: int) -> None:
    """Move the adjoint as the duals have moved."""
    total, own = backs[0, image], back[image]
    for part in range(1, len(backs)):
        share = backs[part, image]
        for voxel in range(len(own)):
            total[voxel] += share[voxel]
    for voxel in range(len(own)):
        own[voxel] += np.float32(relaxation) * (total[voxel] - own[voxel])


@njit(nogil=True, _nrt=False)
def iterate(
    digits: Array, units: Array, lattice: Lattice, primal: Primal, voxels: Voxels, dual: Dual,
    shared: Pass, relaxation: float, iterations: int, tally: Array, room: Array,
) -> None:  # fmt: skip
    """For an operator that is one packed matrix. Any number of threads may call it together.

    They share all but `room`. The arithmetic depends on the cuts alone.
    """
    phases = len(primal.image), len(shared.cuts), len(dual.values)
    while True:
        phase, place = take(tally, phases, iterations)
        if phase == 0:
            move(lattice, primal, voxels, relaxation, room, place, place + 1)
        elif phase == 1:
            _dual_step(digits, units, voxels.ahead, dual, shared, relaxation, place)
        elif phase == 2:
            _follow(voxels.back, shared.backs, relaxation, place)
        else:
            return
        finish(tally)
