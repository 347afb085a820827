import numpy as np

from mpirecon.evaluation.timing import hardware, seconds_of
from mpirecon.io.records import write_record
from mpirecon.jobs import loading
from mpirecon.jobs.job import job
from mpirecon.methods import Options

with job(snakemake) as out:  # The time counts Uᵀy, but no set-up and no compilation.
    params = snakemake.params
    _, problem, solver = loading.problems(snakemake.input, params)
    solve = solver.kind.set_up(problem, Options(**params.options))
    y, alphas = problem.y[None], np.array([params.alpha])
    record = {
        "weighting": problem.weighting,
        "rows": problem.k or len(problem.y),
        "simulated": problem.space.simulated,
        "alpha": params.alpha,
        "hardware": hardware(),
        "seconds": seconds_of(lambda: solve(y, alphas), params.timing["repeats"]),
    }
    write_record(out.record, record)
