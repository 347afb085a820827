"""A user's own method: `solve(A, y, alphas)`, which returns (len(alphas), voxels)."""

import sys
from pathlib import Path
from types import ModuleType

import numpy as np

from mpirecon.arrays import Array
from mpirecon.errors import InputError
from mpirecon.solvers.operands import Matrix, Solution, Solve, UserSolve


def file_of(where: str) -> Path:
    """The file of FILE:FUNCTION."""
    path = Path(where.rpartition(":")[0]).expanduser()
    if not path.is_file():
        raise InputError(
            f"custom_methods: {path}: no such file. Correct the path; a relative one starts at "
            f"{Path.cwd()}."
        )
    return path


def load_function(where: str) -> UserSolve:
    """From the file as it is now: an import could give an earlier state of it."""
    path, name = file_of(where), where.rpartition(":")[2]
    module = ModuleType(f"mpirecon_custom_{path.stem}")
    module.__file__ = str(path.absolute())
    sys.modules[module.__name__] = module
    sys.path.insert(0, folder := str(path.absolute().parent))
    try:
        exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    except (SyntaxError, ImportError) as error:
        raise InputError(f"custom_methods: {path} cannot be loaded: {error}. Mend it.") from error
    finally:
        sys.path.remove(folder)
    function: UserSolve | None = vars(module).get(name)
    if not callable(function):
        raise InputError(
            f"custom_methods: {path} has no function {name}. Define {name}(A, y, alphas) in it."
        )
    return function


def users_method(matrix: Matrix, method: str | UserSolve) -> Solve:
    function = load_function(method) if isinstance(method, str) else method
    name = method if isinstance(method, str) else getattr(method, "__name__", "the function")
    values = matrix.values.view()
    values.flags.writeable = False  # Later scans and other methods use the same matrix.

    def checked(y: Array, alphas: Array) -> Array:
        images = np.asarray(function(values, y.copy(), alphas.copy()))
        expected = len(alphas), matrix.columns
        if images.shape != expected or images.dtype.kind not in "iuf":
            raise InputError(
                f"custom_methods: {name} returned {images.dtype} of shape {images.shape}. It must "
                f"return real numbers of shape {expected}: one image for each α."
            )
        if not np.isfinite(images).all():
            alpha = alphas[np.argmin(np.isfinite(images).all(axis=1))]
            raise InputError(
                f"custom_methods: {name} returned NaN or infinite values at α = {alpha:.3g}. "
                "Mend it, or end the α grid before that."
            )
        return images

    def solve(y: Array, alphas: Array) -> Solution:
        if len(y) == 1:
            return Solution(checked(y[0], alphas))
        return Solution(np.vstack([checked(row, alphas[i : i + 1]) for i, row in enumerate(y)]))

    return solve
