"""The Gram matrix and the singular values of a system matrix."""

from pathlib import Path

from mpirecon.io import results
from mpirecon.solvers.gram import gram_matrix, singular_values
from mpirecon.solvers.limits import GRAM_COLUMNS
from mpirecon.solvers.rsvd import factorise

_LEADING, _SPARE, _POWER_STEPS = 2000, 200, 2


def gram(out: Path, matrix: Path) -> None:
    values = results.Result(matrix)["matrix"]
    results.write(
        out, {"gram": gram_matrix(values) if values.shape[1] <= GRAM_COLUMNS else None}, {}
    )


def spectrum(out: Path, matrix: Path, gram: Path) -> None:
    """All singular values; of a matrix too wide for that, an estimate of the leading ones."""
    system, products = results.Result(matrix), results.Result(gram).get("gram")
    values = system["matrix"]
    if products is not None:
        s = singular_values(products, len(values))
    else:
        s = factorise(values, min(_LEADING, len(values)), _SPARE, _POWER_STEPS, 0)[1]
    kept = {key: system.attributes[key] for key in ("energy", "weighting", "simulated")}
    results.write(out, {"singular_values": s}, kept | {"count": min(values.shape)})
