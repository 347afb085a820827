import numpy as np

from mpirecon.jobs import loading
from mpirecon.jobs.job import check_headers, job
from mpirecon.methods import Options
from mpirecon.solving import solve_path

with job(snakemake) as out:
    if snakemake.input.scans:
        check_headers(snakemake)
    whole, problem, solver = loading.problems(snakemake.input, snakemake.params)
    options, alphas = Options(**snakemake.params.options), np.array(snakemake.params.alphas)
    solve_path(whole, problem, solver, options, alphas).store(out.result)
