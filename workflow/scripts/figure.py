from mpirecon.jobs.figure import draw
from mpirecon.jobs.job import job

with job(snakemake) as out:
    title, subject = snakemake.params.figure
    sheet = draw(snakemake.wildcards.measurement, title, subject, snakemake.input)
    sheet.write(out.png)
    sheet.write(out.pdf)
