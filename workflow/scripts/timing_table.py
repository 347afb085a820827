from pathlib import Path

from mpirecon.evaluation import layouts
from mpirecon.evaluation.chosen import misfit_of
from mpirecon.evaluation.published import are_comparable
from mpirecon.evaluation.tables import timing_table
from mpirecon.io.records import read_record
from mpirecon.io.tables import write_all
from mpirecon.jobs.job import job
from mpirecon.reconstruction import Reconstruction

with job(snakemake) as out:
    records = {path.stem: read_record(path) for path in map(Path, snakemake.input.timings)}
    results, params = (
        list(map(Reconstruction.load, snakemake.input.reconstructions)),
        snakemake.params,
    )
    table, weighting = (
        timing_table(records, params.published),
        next(iter(records.values()))["weighting"],
    )
    shown = layouts.timing(table, weighting, are_comparable(results), params.hardware)
    write_all(table, shown, results[0].simulated, misfit_of(results), **vars(out))
