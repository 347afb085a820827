from pathlib import Path

from mpirecon.evaluation.score_table import scores_table
from mpirecon.io.tables import write_csv
from mpirecon.jobs.job import job
from mpirecon.reconstruction import Reconstruction

with job(snakemake) as out:
    results = list(map(Reconstruction.load, snakemake.input.reconstructions))
    table = scores_table(results, Path(snakemake.input.scans[0]), snakemake.params.phantom)
    write_csv(out.scores, table, results[0].simulated)
