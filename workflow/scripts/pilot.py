from functools import partial

from mpirecon.choice.guiding import guide_of
from mpirecon.jobs import loading
from mpirecon.jobs.job import job
from mpirecon.solvers.operands import Factors
from mpirecon.system.system import System

with job(snakemake) as out:
    inputs, params = snakemake.input, snakemake.params
    systems, factors = (
        list(map(System.load, inputs.systems)),
        list(map(Factors.load, inputs.factors)),
    )
    modelled = partial(loading.modelled, inputs, params, snakemake.wildcards.weighting)
    whole = loading.whole(inputs, params)
    guide_of(whole, systems, factors, modelled, params.for_whole_matrix).save(out.guide)
