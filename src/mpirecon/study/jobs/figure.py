"""From a figure's subject and its rule's named inputs to the drawing.

Only the charts import Pandas, which takes longer to load than a gallery to draw.
"""

from pathlib import Path
from typing import Any

from mpirecon.analysis.chosen import read_choices
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.plots import galleries, subjects
from mpirecon.plots.canvas import Sheet
from mpirecon.plots.film import film
from mpirecon.plots.page import Heading


def _images(title: str, subject: subjects.Sliced, inputs: Any) -> Sheet:
    reference = Reconstruction.load(inputs.reference[0])
    results = list(map(Reconstruction.load, inputs.reconstructions))
    heading = galleries.warned(Heading(title), [*results, reference])
    scene = galleries.Scene.of(reference, Path(inputs.scans[0]), subject.view)
    choices = [row for path in inputs.choices for row in read_choices(path)]
    match subject:
        case subjects.Gallery(_, rows):
            return galleries.gallery(heading, scene, rows, results, choices)
        case subjects.Tracers():
            return galleries.tracers(heading, scene, choices)
    return galleries.phantom(heading, scene)


def _chart(measurement: str, title: str, subject: subjects.Subject, inputs: Any) -> Sheet:
    from mpirecon.forward.measured.spectrum import Spectrum
    from mpirecon.forward.measured.system import System
    from mpirecon.io.tables.files import read_csv
    from mpirecon.noise.statistics import Statistics
    from mpirecon.plots import curves, quality

    match subject:
        case subjects.Noise():
            noise = Statistics.joined(list(map(Statistics.load, inputs.statistics)))
            heading = Heading(title, noise.patches[0].simulated)
            return curves.noise(heading, noise, System.load(inputs.systems[0]).rows)
        case subjects.SingularValues():
            spectra = list(map(Spectrum.load, inputs.spectra))
            return curves.singular_values(Heading(title, spectra[0].simulated), spectra)
        case subjects.Curves():
            results = list(map(Reconstruction.load, inputs.reconstructions))
            heading = galleries.warned(Heading(title), results)
            return curves.curves(heading, results, read_csv(inputs.choices[0]))
        case subjects.QualityByAlpha(solvers):
            scores, choices = read_csv(inputs.scores[0]), read_csv(inputs.choices[0])
            return quality.by_alpha(Heading(title), scores, choices, solvers)
        case subjects.QualityByTime(weighting, index):
            scores, timing = read_csv(inputs.scores[0]), read_csv(inputs.timing[0])
            return quality.by_time(Heading(title), scores, timing, weighting, index)
    assert isinstance(subject, subjects.Sweep)
    return quality.by_setting(Heading(title), read_csv(inputs.summary[0]), measurement, subject)


def draw(measurement: str, title: str, subject: subjects.Subject, inputs: Any) -> Sheet:
    title = f"{measurement}: {title}"
    match subject:
        case subjects.Sliced():
            return _images(title, subject, inputs)
        case subjects.Film():
            series = Reconstruction.load(inputs.series[0])
            heading = Heading(title, note=f"α = {series.alpha:.3g}.")
            return film(galleries.warned(heading, [series]), series)
    return _chart(measurement, title, subject, inputs)
