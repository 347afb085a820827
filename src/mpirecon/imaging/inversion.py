"""One method on one measurement: its problem, its images along α, and their diagnostics."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpirecon.analysis.diagnostics import fit
from mpirecon.analysis.diagnostics.background import tracer_in_background
from mpirecon.analysis.diagnostics.scan import cause
from mpirecon.choice.cross_validation import Validated, cross_validated, nearest_place
from mpirecon.forward import gains
from mpirecon.forward.linalg.gram import singular_values_of
from mpirecon.forward.operators import Factors, Matrix
from mpirecon.forward.problem import Problem
from mpirecon.imaging.set_ups import SetUps, whole_problem
from mpirecon.io.images.reconstruction import Facts, Reconstruction
from mpirecon.methods.solver import Solver
from mpirecon.methods.table import Options
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.diagnostics import merged
from mpirecon.solvers.operands import Solution, Solve

_ALL_ZERO = "The measurement is all zero once its background is gone, and so is the image."


@dataclass(frozen=True)
class Inversion:
    given: SetUps
    solver: Solver
    options: Options

    @cached_property
    def whole(self) -> Problem:
        return whole_problem(self.given, self.solver.kind.denoises)

    @cached_property
    def problem(self) -> Problem:
        """`whole`, reduced to what the method works on."""
        given, whole, rank = self.given, self.whole, self.solver.rank
        k = given.automatic_rank() if isinstance(rank, str) else rank
        match self.solver.kind.operand:
            case "factors":
                return whole.factored(given.factors(rank), k)
            case "subset":
                return whole.selected(given.snr(), k, self.solver.threshold)
            case "gram":
                return whole.with_gram([each.values for each in given.grams()])
            case _:
                return whole

    @cached_property
    def solve(self) -> Solve:
        return self.solver.kind.set_up(self.problem, self.options)

    @cached_property
    def validated(self) -> Validated:
        """The hands-free fit of a method that denoises. The scan is judged by it, at any α."""
        advance = self.solver.kind.continuation(self.problem, self.options)
        return cross_validated(self.problem, advance)

    @property
    def facts(self) -> Facts:
        problem, solver, receiver = self.problem, self.solver, None
        if (block := problem.blocks[0]).gains is not None:
            hertz = self.given.calibrations[0].scan.frequencies(block.rows.bin[::2])
            receiver = gains.summary(block.rows, block.gains, block.y, hertz)
        return Facts(
            method=solver.method,
            weighting=problem.weighting,
            rows=problem.k or len(problem.y),
            equations=len(problem.y),
            rank=solver.rank,
            threshold=solver.threshold,
            delta=problem.delta,
            epsilon=problem.epsilon,
            separation=problem.separation,
            receiver=receiver,
        )

    def _singular_values(self) -> Array | None:
        """Those of the whole matrix are a value of their own."""
        if not self.solver.kind.is_reduced:
            return None
        if isinstance(operand := self.problem.operand, Factors):
            return operand.s
        return singular_values_of(operand.values) if isinstance(operand, Matrix) else None

    def _solved(self, alphas: Array) -> Solution:
        """With the residuals."""
        solution = self.solve((y := self.problem.y)[None], alphas)
        if solution.residuals is not None:
            return solution
        return replace(solution, residuals=self.problem.operand.residuals(solution.images, y))

    def path(self, alphas: Array) -> Reconstruction:
        """An image for each α."""
        problem = self.problem
        solution = self._solved(alphas)
        fine = solution.fine
        if fine is not None:
            fine = problem.crop.apply(fine) * np.reshape(problem.space.per_unit, (-1, 1, 1, 1))
            fine = (fine if problem.space.tracers else fine[:, 0]).astype(np.float32)
        path = Reconstruction(
            problem.shown.concentration(problem.cropped(solution.images)),
            problem.shown,
            self.facts,
            alphas,
            solution.residuals,
            singular_values=self._singular_values(),
            fine=fine,
            extras=solution.extras,
        )
        return self._diagnosed(path, solution)

    def _hands_free(self, alphas: Array, solution: Solution) -> Validated:
        """`validated`, with the fit of the finished image at its α, which `solution` may hold.

        The smaller residual counts, since what one prior leaves and another fits is no error.
        """
        found = self.validated
        if not np.isfinite(found.alpha):
            return found
        if not (same := np.isclose(alphas, found.alpha, atol=0)).any():
            solution = self._solved(np.array([found.alpha]))
        place, theta = int(same.argmax()), solution.drive_change
        assert solution.residuals is not None
        change = float(np.ptp(theta[place])) if theta is not None and theta.size else 0.0
        residual = min(found.residual, float(solution.residuals[place]))
        return found._replace(residual=residual, drive_change=change)

    def _diagnosed(self, path: Reconstruction, solution: Solution) -> Reconstruction:
        whole, problem, facts, found = self.whole, self.problem, path.facts, None
        images = solution.images
        if self.solver.kind.denoises:
            found = self._hands_free(path.alpha, solution)
            reached, place = found.residual, nearest_place(path.alpha, found.alpha)
            facts = replace(facts, automatic=place, noise_share=found.noise_share)
        elif problem is whole:
            reached = path.residual.min()
        else:
            reached = whole.operand.residuals(images[[path.residual.argmin()]], whole.y)[0]
        misfit = fit.misfit(whole, float(reached))
        wrong = tracer_in_background(whole) or misfit
        text = wrong or cause(whole, found)
        of_scan = [f"{whole.source}: {text}"] * bool(text)
        advice = fit.advice(problem, images, path.residual, self.solver.kind.is_reduced)
        return replace(
            path,
            facts=replace(facts, misfit=misfit),
            diagnostics=merged(whole.diagnostics, [_ALL_ZERO] * (not problem.y.any()), of_scan),
            alpha_diagnostics=() if wrong else advice,
        )

    def cross_validated(self, alphas: Array) -> Reconstruction:
        """The one image at the α that `validated` picks from the grid."""
        place = nearest_place(alphas, self.validated.alpha)
        image = self.path(alphas[[place]]).at(0)
        return replace(image, facts=replace(image.facts, automatic=place))
