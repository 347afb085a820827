from mpirecon.jobs.job import job
from mpirecon.simulation.setup import simulate_phantom

with job(snakemake) as out:
    simulate_phantom(out.scan, snakemake.params.simulation, snakemake.wildcards.phantom)
