from pathlib import Path

from mpirecon.io import exchange
from mpirecon.io.mdf_carried import carried_fields
from mpirecon.jobs.job import job
from mpirecon.reconstruction import Reconstruction

with job(snakemake) as out:
    series = Reconstruction.load(snakemake.input.series[0])
    header = carried_fields(Path(snakemake.input.scans[0]))
    exchange.write(out.mdf, series, header)
    exchange.write(out.nifti, series, header)
