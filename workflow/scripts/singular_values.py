from mpirecon.jobs.job import job
from mpirecon.system.decompose import spectrum_of
from mpirecon.system.spectrum import Gram
from mpirecon.system.system import System

with job(snakemake) as out:
    system, gram = System.load(snakemake.input.system), Gram.load(snakemake.input.gram)
    spectrum_of(system, gram).save(out.spectrum)
