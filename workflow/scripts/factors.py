from mpirecon.jobs.job import job
from mpirecon.system.decompose import factors_of
from mpirecon.system.system import System

with job(snakemake) as out:
    system, params = System.load(snakemake.input.system), snakemake.params
    rank = int(snakemake.wildcards.rank)
    factors_of(system, rank, **params.rsvd, seed=params.seed).save(out.factors)
