from mpirecon.jobs.job import job
from mpirecon.system.decompose import gram_of
from mpirecon.system.system import System

with job(snakemake) as out:
    gram_of(System.load(snakemake.input.system)).save(out.gram)
