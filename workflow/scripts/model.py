from mpirecon.jobs.job import check_headers, job
from mpirecon.system.build import Recipe
from mpirecon.system.calibration import open_calibrations
from mpirecon.system.measurement import open_partners
from mpirecon.system.modelled import model_of
from mpirecon.system.statistics import Statistics

with job(snakemake) as out:
    check_headers(snakemake)
    inputs, params = snakemake.input, snakemake.params
    (calibration,) = open_calibrations(inputs.calibration, **params.calibration)
    join = Statistics.of_empty if params.named_empty else Statistics.joined
    noise = join(list(map(Statistics.load, inputs.noise))) if inputs.noise else None
    recipe = Recipe(snakemake.wildcards.weighting, **params.system)
    model_of(calibration, open_partners(inputs.partners), noise, recipe).save(out.model)
