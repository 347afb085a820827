from pathlib import Path

from mpirecon.evaluation.tables import timing_table
from mpirecon.io.records import read_record
from mpirecon.io.tables import write_all
from mpirecon.jobs.job import job

with job(snakemake) as out:
    records = {path.stem: read_record(path) for path in map(Path, snakemake.input.timings)}
    first = next(iter(records.values()))
    caption = (
        f"Seconds for one {first['weighting']} reconstruction, mean ± standard deviation, with "
        "the projection of the data and without set-up or compilation. The published times are "
        f"Kluth and Jin's, for the 70446×6859 matrix, in {snakemake.params.hardware}."
    )
    table = timing_table(records, snakemake.params.published)
    write_all(table, caption, first["simulated"], **vars(out))
