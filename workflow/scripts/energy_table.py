from mpirecon.evaluation import layouts
from mpirecon.evaluation.published import has_papers_size
from mpirecon.evaluation.tables import energy_table
from mpirecon.io.tables import write_all
from mpirecon.jobs.job import job
from mpirecon.system.spectrum import Spectrum
from mpirecon.system.system import System

with job(snakemake) as out:
    inputs, published = snakemake.input, snakemake.params.published
    spectra, system = list(map(Spectrum.load, inputs.spectra)), System.load(inputs.system)
    ranks = sorted(k for k in snakemake.params.ranks if k != "auto") or list(published["plain"])
    table = energy_table(spectra, ranks, published)
    shown = layouts.energy(table, has_papers_size(*system.matrix.shape))
    write_all(table, shown, spectra[0].simulated, **vars(out))
