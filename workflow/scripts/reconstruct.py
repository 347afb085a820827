import numpy as np

from mpirecon.jobs import loading
from mpirecon.jobs.job import check_headers, job, log
from mpirecon.methods import Options
from mpirecon.solving import solve_path
from mpirecon.system.faintness import faintness

with job(snakemake) as out:
    if snakemake.input.scans:
        check_headers(snakemake)
    whole, problem, solver = loading.problems(snakemake.input, snakemake.params)
    options, alphas = Options(**snakemake.params.options), np.array(snakemake.params.alphas)
    path = solve_path(whole, problem, solver, options, alphas)
    path.store(out.result)
    facts = path.facts
    chose = facts.automatic is not None and len(alphas) > 1 and not facts.misfit
    if chose and (doubt := faintness(problem, path.residual[facts.automatic], facts.noise_share)):
        log.warning("%s: %s", snakemake.wildcards.measurement, doubt)
