from pathlib import Path

from mpirecon.jobs.job import job
from mpirecon.jobs.report import snakemake_report

with job(snakemake) as out:
    snakemake_report(out.report, Path(snakemake.input.resolved), len(snakemake.input.contents))
