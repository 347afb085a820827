from mpirecon.evaluation.choices import rules_table
from mpirecon.io.tables import read_csv, write_all
from mpirecon.jobs.job import job

CAPTION = (
    "The PSNR that each rule loses against the best α on the grid, and against STD under the "
    "same rule, over all variants and all measurements of a known phantom."
)

with job(snakemake) as out:
    summary = read_csv(snakemake.input.summary)
    write_all(rules_table(summary), CAPTION, bool(summary["simulated"].any()), **vars(out))
