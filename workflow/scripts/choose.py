from mpirecon.choice.guide import Guide
from mpirecon.choice.table import choices_table
from mpirecon.evaluation import layouts
from mpirecon.evaluation.chosen import misfit_of
from mpirecon.evaluation.published import are_comparable
from mpirecon.io.tables import write_all
from mpirecon.jobs.job import job, log
from mpirecon.reconstruction import Reconstruction
from mpirecon.system.spectrum import Spectrum

with job(snakemake) as out:
    inputs, params = snakemake.input, snakemake.params
    results = list(map(Reconstruction.load, inputs.reconstructions))
    guides, spectra = list(map(Guide.load, inputs.pilots)), list(map(Spectrum.load, inputs.spectra))
    table = choices_table(results, guides, spectra, params.rules, params.bound, params.published)
    if misfit := misfit_of(results):
        log.warning("%s: %s", snakemake.wildcards.measurement, misfit)
    shown = layouts.choices(table, are_comparable(results))
    write_all(table, shown, results[0].simulated, misfit, **vars(out))
