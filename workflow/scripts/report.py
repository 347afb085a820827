from pathlib import Path

from mpirecon.jobs.job import job
from mpirecon.jobs.report import report

with job(snakemake) as out:
    report(out.report, Path(snakemake.input.resolved), len(snakemake.input.contents))
