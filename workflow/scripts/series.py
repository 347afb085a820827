from dataclasses import replace

from mpirecon.choice.chosen import chosen_alpha
from mpirecon.jobs import loading
from mpirecon.jobs.job import check_headers, job
from mpirecon.methods import Options
from mpirecon.solving import check_mean_frame, solve_series

with job(snakemake) as out:
    check_headers(snakemake)
    inputs, params, wanted = snakemake.input, snakemake.params, snakemake.params.series
    whole, problem, solver = loading.problems(inputs, params)
    options, alpha = Options(**params.options), wanted["alpha"]
    for choices in inputs.choices:
        alpha = chosen_alpha(choices, problem.weighting, solver.stem, alpha)
    calibration = loading.calibrations(inputs, params)[0]
    measurement = loading.measurement(inputs, params, calibration)
    series = solve_series(
        problem, solver, options, float(alpha), measurement, calibration.scan,
        wanted.get("frames"), wanted["group"], into=out.series,
    )  # fmt: skip
    misfit = check_mean_frame(whole, problem, solver, options, float(alpha))
    replace(series, facts=replace(series.facts, misfit=misfit)).store(out.series)
