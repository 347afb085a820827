from mpirecon.jobs.job import job
from mpirecon.system.calibration import open_calibrations
from mpirecon.system.snr import Snr

with job(snakemake) as out:
    params = snakemake.params
    (calibration,) = open_calibrations(snakemake.input.calibration, **params.calibration)
    Snr.of(calibration.scans, **params.rows, source=params.source).save(out.snr)
