from mpirecon.choice.guide import Guide
from mpirecon.choice.table import choices_table
from mpirecon.io.tables import write_all
from mpirecon.jobs.job import job, log
from mpirecon.reconstruction import Reconstruction
from mpirecon.system.spectrum import Spectrum

CAPTION = (
    "The α that each rule chose, and its index on the grid. Where a published α is given, it is "
    "Kluth and Jin's, for the measured shape phantom."
)

with job(snakemake) as out:
    inputs, params = snakemake.input, snakemake.params
    results = list(map(Reconstruction.load, inputs.reconstructions))
    guides, spectra = list(map(Guide.load, inputs.pilots)), list(map(Spectrum.load, inputs.spectra))
    table = choices_table(results, guides, spectra, params.rules, params.bound, params.published)
    caption = CAPTION
    if misfit := next(filter(None, (each.facts.misfit for each in results)), None):
        log.warning("%s: %s", snakemake.wildcards.measurement, misfit)
        caption = f"Warning: {misfit} {caption}"
    write_all(table, caption, results[0].simulated, **vars(out))
