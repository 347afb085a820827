"""The fixed schedule of `tv`, against the minimiser that an interior-point method finds."""

from dataclasses import replace
from pathlib import Path

import cvxpy
import numpy as np
import pytest
import scipy.sparse

import mpirecon
from cases import Case
from literal import relative
from mpirecon.forward.projection import projected
from mpirecon.io.grid import Grid
from mpirecon.parameters import MARGIN_SMOOTHING
from mpirecon.simulation.scanner import Scanner
from mpirecon.solvers.tv.iteration import TvIteration
from mpirecon.solvers.tv.solver import TotalVariation

SCANNER = Scanner(2.5e6, (102, 96, 99), 24, drive_axes=2)
CASE = Case("slice", 1, SCANNER, Grid.of([11, 11, 1], [24, 24, 2]), "balls", 0.3, 20, 20)


def variation(x, u, planes):
    """Σ u·|∇x| over a slice that has so many planes of margin. Its outer border is free."""
    rows, columns = u.shape
    steps = [scipy.sparse.eye(n - 1, n, 1) - scipy.sparse.eye(n - 1, n) for n in u.shape]
    down = scipy.sparse.kron(steps[0], scipy.sparse.eye(columns - 1, columns))
    across = scipy.sparse.kron(scipy.sparse.eye(rows - 1, rows), steps[1])
    weights = np.full(u.shape, MARGIN_SMOOTHING)
    weights[*(slice(count - 1, -count) for count in planes)] = 1
    lengths = cvxpy.norm(cvxpy.vstack([down @ x, across @ x]), axis=0)
    return (weights * u)[:-1, :-1].ravel() @ lengths


@pytest.mark.filterwarnings("ignore::mpirecon.notices.DataWarning")
@pytest.mark.parametrize(("factor", "drift"), [(4, 0), (1, 0), (0.25, 0), (1, 0.02)])
def test_around_the_chosen_alpha_the_image_is_the_minimiser(factor, drift, monkeypatch):
    calibration, scan = replace(CASE, scanner=replace(SCANNER, field_mismatch=drift)).files(Path())
    inversion = mpirecon.Reconstructor(calibration)._run(scan, {}).inversion
    problem, alpha = inversion.problem, factor * inversion.validated.alpha
    tv, rounds, run = TotalVariation(problem), [], TvIteration.run

    def recorded(state, penalties, tau, u, w):
        rounds.append((u, w))
        run(state, penalties, tau, u, w)

    monkeypatch.setattr(TvIteration, "run", recorded)
    data, cells, (factors,) = projected(problem, problem.y[None]), tv.cells, problem.whitened
    found = tv.solve(problem.y[None], np.array([alpha])).fine[0, 0] / data.sizes[0]

    units = np.zeros((found.size, *cells.padded), np.float32)
    cells.unpadded(units)[:] = np.eye(found.size).reshape(-1, *found.shape)
    matrix = factors.s[:, None] * factors.vt @ cells.amounts(units).reshape(found.size, -1).T
    last_with_w = [(u, w) for u, w in rounds if w.any()][-1]
    u, w = (cells.unpadded(each)[0, 0, 0] for each in last_with_w)
    x = cvxpy.Variable(found.size, nonneg=True)
    prior = variation(x, u, problem.margin.counts[1:]) + w.ravel() @ x
    misfit = cvxpy.sum_squares(matrix @ x - factors.transform @ data.b[0]) / 2
    objective = misfit + alpha * tv.operator.unit * prior
    cvxpy.Problem(cvxpy.Minimize(1e4 * objective)).solve(solver="CLARABEL")
    ours, expected = (
        problem.margin.inside(cells.voxel_means(each.reshape(found.shape)))
        for each in (found, x.value)
    )
    assert relative(ours, expected) < (0.01 if factor >= 1 else 0.02)  # A small α converges slowly.
