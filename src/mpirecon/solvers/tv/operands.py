"""What the compiled iteration of `tv` works on, in float32. Each image has a volume per tracer."""

from typing import NamedTuple

from mpirecon.runtime.arrays import Array


class Blend(NamedTuple):
    """The matrix from the padded cells to the voxels along one axis, flat."""

    voxels: int
    cells: int
    matrix: Array
    transposed: Array

    @classmethod
    def of(cls, matrix: Array) -> "Blend":
        return cls(len(matrix), len(matrix.T), matrix.ravel(), matrix.T.ravel())


class Lattice(NamedTuple):
    """See `Cells` and `Stencils`."""

    blends: tuple[Blend, ...]
    ceiling: Array
    strides: Array
    scales: Array


class Primal(NamedTuple):
    """A row of flat, padded cells for each volume. See `primal_step`."""

    image: Array
    state: Array
    pull: Array
    fields: Array  # (volumes, 9, cells).
    paid: Array
    radii: Array  # (volumes, 2).
    steps: Array  # (volumes).


class Voxels(NamedTuple):
    """A row for each image, with its tracers side by side, filled up to whole vectors."""

    back: Array  # The adjoint of the duals.
    ahead: Array  # The amounts of the extrapolated image.


class Dual(NamedTuple):
    """A row for each image. A step leads to gains · K·ahead + keep · values + drive."""

    values: Array
    gains: Array
    keep: Array
    drive: Array


class Pass(NamedTuple):
    """Room for a pass over K, whose rows are cut into parts for the threads."""

    cuts: Array  # (parts, 2).
    offsets: Array  # Like the duals.
    found: Array  # Likewise.
    backs: Array  # Like `Voxels.back`, for each part.
