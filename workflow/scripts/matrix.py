from mpirecon.jobs.job import job
from mpirecon.system.build import Recipe, build_system
from mpirecon.system.calibration import open_calibrations
from mpirecon.system.measurement import open_partners
from mpirecon.system.statistics import Statistics

with job(snakemake) as out:
    inputs, params = snakemake.input, snakemake.params
    (calibration,) = open_calibrations(inputs.calibration, **params.calibration)
    noise = Statistics.joined(list(map(Statistics.load, inputs.noise))) if inputs.noise else None
    recipe = Recipe(snakemake.wildcards.weighting, **params.system)
    system = build_system(calibration, open_partners(inputs.partners), noise, recipe, out.system)
    system.save(out.system)
