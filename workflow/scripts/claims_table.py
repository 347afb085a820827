from mpirecon.evaluation.claims import claims_table
from mpirecon.evaluation.tables import evidence
from mpirecon.io.tables import read_csv, write_all
from mpirecon.jobs.job import job
from mpirecon.system.spectrum import Spectrum

CAPTION = "The paper's claims on this data, with their spread over the variants."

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
    simulated = bool(cases[0].scores["simulated"].any())
    write_all(claims_table(cases), CAPTION, simulated, **vars(out))
