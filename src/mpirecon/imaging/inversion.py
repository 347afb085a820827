"""One method on one measurement: its problem, its images along α, and their diagnostics."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpirecon.analysis.diagnostics import fit
from mpirecon.analysis.diagnostics.explained import unexplained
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
from mpirecon.runtime.diagnostics import Diagnostic, Diagnostics, about
from mpirecon.solvers.operands import Solution, Solve

_ALL_ZERO = Diagnostic(
    "all-zero", "The measurement is all zero once its background is gone, and so is the image."
)


@dataclass(frozen=True)
class Inversion:
    """Each property is computed when it is first needed, and kept.

    Attributes:
        given: The files, and what has been made of them.
        solver: The method, with its rank or threshold.
        options: The method's settings.
    """

    given: SetUps
    solver: Solver
    options: Options

    @cached_property
    def whole(self) -> Problem:
        """The problem before any reduction."""
        return whole_problem(self.given, self.solver.kind.needs_model)

    @cached_property
    def problem(self) -> Problem:
        """`whole`, reduced to what the method works on."""
        given, whole, method, rank = self.given, self.whole, self.solver.kind, self.solver.rank
        k = given.automatic_rank() if isinstance(rank, str) else rank
        if method.needs_factors:
            return whole.factored(given.factors(rank), k)
        if method.needs_snr:
            return whole.selected(given.snr(), k, self.solver.threshold)
        if method.needs_gram:
            return whole.with_gram([gram.values for gram in given.grams()])
        return whole if method.solves_margin or not method.needs_model else whole.without_margin()

    @cached_property
    def solve(self) -> Solve:
        return self.solver.kind.set_up(self.problem, self.options)

    @cached_property
    def validated(self) -> Validated:
        """The hands-free fit of a method that denoises. The scan is judged by it, at any α."""
        advance = self.solver.kind.continuation(self.problem, self.options)
        return cross_validated(self.problem, advance)

    @cached_property
    def solution(self) -> Solution:
        """At the α of `validated`. The image and the table of regions share it."""
        return self._solved(self.validated.alphas)

    @property
    def facts(self) -> Facts:
        problem, solver, receiver = self.problem, self.solver, None
        if (block := problem.blocks[0]).gains is not None:
            scan, components = self.given.calibrations[0].scan, block.rows[::2]
            hertz, coils = scan.frequencies(components.bin), scan.coil(components.channel)
            receiver = gains.summary(np.asarray(coils), block.gains, block.y, hertz)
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
        if not self.solver.kind.needs_rank:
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
        hands_free = self.solver.kind.needs_model and np.array_equal(alphas, self.validated.alphas)
        solution = self.solution if hands_free else self._solved(alphas)
        fine = solution.fine
        if fine is not None:
            fine = problem.crop.apply(problem.margin.inside(fine))
            fine = fine * np.reshape(problem.space.per_unit, (-1, 1, 1, 1))
            fine = (fine if problem.space.tracers else fine[:, 0]).astype(np.float32)
        path = Reconstruction(
            problem.shown.concentration(problem.cropped(solution.images)),
            problem.shown,
            self.facts,
            alphas,
            solution.residuals,
            singular_values=self._singular_values() if len(alphas) > 1 else None,
            fine=fine,
            extras=solution.extras,
        )
        return self._diagnosed(path, solution)

    def _diagnosed(self, path: Reconstruction, solution: Solution) -> Reconstruction:
        """With what the fit tells of the scan. That is judged on the whole problem."""
        whole, problem, method = self.whole, self.problem, self.solver.kind
        facts, hands_free, residual = path.facts, None, path.residual.min()
        if method.needs_model:
            hands_free = self.validated
            residual = hands_free.residual
            facts = replace(
                facts,
                automatic=nearest_place(path.alpha, hands_free.alpha),
                noise_share=hands_free.noise_share,
                unexplained=float(unexplained(whole, residual)),
            )
        elif problem is not whole:
            best = solution.images[[path.residual.argmin()]]
            residual = whole.operand.residuals(best, whole.y)[0]

        misfit = fit.misfit(whole, self.given.calibrations[0].scan, float(residual))
        wrong = fit.tracer_in_background(whole) or misfit
        diagnostics = list(whole.diagnostics)
        if not problem.y.any():
            diagnostics.append(_ALL_ZERO)
        if of_scan := wrong or cause(whole, hands_free):
            diagnostics += about(whole.source, [of_scan])
        advice: Diagnostics = ()
        is_named = of_scan and (method.needs_model or of_scan.code == "no-signal")
        if not (wrong or is_named):  # One cause gets one warning.
            advice = fit.advice(problem, solution.images, path.residual, method.needs_rank)
        return replace(
            path,
            facts=replace(facts, misfit=str(misfit or "")),
            diagnostics=tuple(diagnostics),
            alpha_diagnostics=advice,
        )

    def cross_validated(self, alphas: Array) -> Reconstruction:
        """The one image at the α that `validated` picks from the grid."""
        place = nearest_place(alphas, self.validated.alpha)
        image = self.path(alphas[[place]]).at(0)
        return replace(image, facts=replace(image.facts, automatic=place))
