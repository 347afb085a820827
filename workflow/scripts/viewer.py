from mpirecon.io.tables import read_csv
from mpirecon.jobs.job import job
from mpirecon.plots.viewer import viewer
from mpirecon.reconstruction import Reconstruction

with job(snakemake) as out:
    results = list(map(Reconstruction.load, snakemake.input.reconstructions))
    choices, title = read_csv(snakemake.input.choices), snakemake.wildcards.measurement
    out.page.write_text(viewer(title, results, choices, snakemake.params.index), "utf-8")
