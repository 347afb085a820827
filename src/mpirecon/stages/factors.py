"""The rSVD of a system matrix."""

from pathlib import Path

from mpirecon.io import results
from mpirecon.solvers.norms import truncation_error
from mpirecon.solvers.rsvd import factorise


def factors(out: Path, matrix: Path, k: int, p: int, q: int, seed: int) -> None:
    """Of rank k, or of full rank where the matrix is smaller."""
    system = results.Result(matrix)
    values = system["matrix"]
    ut, s, vt = factorise(values, min(k, *values.shape), p, q, seed)
    results.write(
        out,
        {"ut": ut, "s": s, "vt": vt},
        {
            "epsilon": truncation_error(values, ut, s, vt),
            "simulated": system.attributes["simulated"],
        },
    )
