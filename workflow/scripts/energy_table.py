from mpirecon.evaluation.tables import energy_table
from mpirecon.io.tables import write_all
from mpirecon.jobs.job import job
from mpirecon.system.spectrum import Spectrum

CAPTION = (
    "The share of the matrix's energy in its k largest singular values. "
    "The published values are Kluth and Jin's, for the measured Open MPI matrix."
)

with job(snakemake) as out:
    spectra, published = (
        list(map(Spectrum.load, snakemake.input.spectra)),
        snakemake.params.published,
    )
    ranks = sorted(k for k in snakemake.params.ranks if k != "auto") or list(published["plain"])
    write_all(energy_table(spectra, ranks, published), CAPTION, spectra[0].simulated, **vars(out))
