from mpirecon.jobs.job import job
from mpirecon.simulation.setup import simulate_calibration

with job(snakemake) as out:
    simulate_calibration(out.scan, snakemake.params.simulation)
