from pathlib import Path

from mpirecon.io.tables import read_csv
from mpirecon.jobs.job import job
from mpirecon.plots import curves, galleries, subjects
from mpirecon.plots.canvas import headed, write
from mpirecon.reconstruction import Reconstruction
from mpirecon.system.spectrum import Spectrum
from mpirecon.system.statistics import Statistics
from mpirecon.system.system import System

with job(snakemake) as out:
    inputs, (title, subject), note = snakemake.input, snakemake.params.figure, ""
    results = list(map(Reconstruction.load, inputs.reconstructions))
    reference = next(map(Reconstruction.load, inputs.reference + inputs.series), None)
    choices, scores = (next(map(read_csv, e), None) for e in (inputs.choices, inputs.scores))
    simulated = any(each.simulated for each in (*results, reference) if each)
    simulated |= scores is not None and bool(scores["simulated"].any())
    match subject:
        case subjects.Phantom(view) if reference:
            figure, note = galleries.phantom(reference, Path(inputs.scans[0]), view)
        case subjects.Gallery() if reference:
            scan = Path(inputs.scans[0])
            figure, note = galleries.gallery(subject, results, reference, scan, choices)
        case subjects.Film() if reference:
            figure, note = galleries.film(reference), f"α = {reference.alpha:.3g}."
        case subjects.Noise():
            noise = Statistics.joined(list(map(Statistics.load, inputs.statistics)))
            figure = curves.noise(noise, System.load(inputs.systems[0]).rows)
            simulated = noise.patches[0].simulated
        case subjects.SingularValues():
            spectra = list(map(Spectrum.load, inputs.spectra))
            figure, simulated = curves.singular_values(spectra), spectra[0].simulated
        case subjects.Curves():
            figure = curves.curves(results, choices)
        case subjects.QualityByAlpha(solvers):
            figure = curves.quality_by_alpha(scores, choices, solvers)
        case subjects.QualityByTime(weighting, index):
            figure = curves.quality_by_time(scores, read_csv(inputs.timing[0]), weighting, index)
    headed(figure, f"{snakemake.wildcards.measurement}: {title} {note}".strip(), simulated)
    write(figure, simulated, out.png)
    write(figure, simulated, out.pdf)
