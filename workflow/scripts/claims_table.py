from mpirecon.evaluation import layouts
from mpirecon.evaluation.chosen import misfit_of
from mpirecon.evaluation.claims import claims_table
from mpirecon.evaluation.published import scope_of_claims
from mpirecon.evaluation.tables import evidence
from mpirecon.io.tables import read_csv, write_all
from mpirecon.jobs.job import job
from mpirecon.reconstruction import Reconstruction
from mpirecon.system.spectrum import Spectrum

with job(snakemake) as out:
    inputs, cases = snakemake.input, []
    spectra = list(map(Spectrum.load, inputs.spectra))
    weightings = len(spectra) // len(inputs.choices)
    for case, (choices, scores) in enumerate(zip(inputs.choices, inputs.scores, strict=True)):
        timing = read_csv(inputs.timing[0]) if inputs.timing and not case else None
        own = spectra[case * weightings : (case + 1) * weightings]
        cases.append(
            evidence(read_csv(choices), read_csv(scores), own, timing, snakemake.params.fixed)
        )
    results, table = list(map(Reconstruction.load, inputs.reconstructions)), claims_table(cases)
    shown = layouts.claims(table, scope_of_claims(results))
    write_all(table, shown, results[0].simulated, misfit_of(results), **vars(out))
