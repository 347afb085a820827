from mpirecon.jobs.job import job
from mpirecon.report.gather import report

with job(snakemake) as out:
    params, title = snakemake.params, snakemake.wildcards.study
    out.report.write_text(report(title, snakemake.input, params.views, params.logs), "utf-8")
