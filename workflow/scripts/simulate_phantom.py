from mpirecon.grid import Grid
from mpirecon.jobs.job import job
from mpirecon.simulation.scanner import Scanner
from mpirecon.simulation.scans import write_measurement

with job(snakemake) as out:
    given = snakemake.params.simulation
    scanner = Scanner(given["base_frequency_hz"], tuple(given["dividers"]), given["particle_nm"])
    grid = Grid.of(given["grid"], given["field_of_view_mm"])
    write_measurement(
        out.scan, scanner, grid, given["noise"], given["seed"],
        snakemake.wildcards.phantom, given["frames"], given["empty_frames"],
    )  # fmt: skip
