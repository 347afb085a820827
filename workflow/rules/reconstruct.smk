reconstruct_step = of_case(numerics.reconstruct)


rule reconstruct:
    """Solve one method over the whole grid of alphas."""
    input:
        unpack(reconstruct_step.files),
    output:
        out="results/{study}/{measurement}/reconstructions/{weighting}/{solver}.h5",
    log:
        "results/{study}/_logs/reconstruct/{measurement}/{weighting}-{solver}.log",
    benchmark:
        "results/{study}/_logs/reconstruct/{measurement}/{weighting}-{solver}.tsv"
    conda:
        "../../environment.yml"
    threads: reconstruct_step.threads
    resources:
        mem_mb=reconstruct_step.mem_mb,
        runtime=reconstruct_step.runtime,
    params:
        call=reconstruct_step.call,
    script:
        "../scripts/job.py"


series_step = of_case(numerics.series)


rule series:
    """Reconstruct frame by frame."""
    input:
        unpack(series_step.files),
    output:
        out="results/{study}/{measurement}/series/series.h5",
    log:
        "results/{study}/_logs/series/{measurement}.log",
    benchmark:
        "results/{study}/_logs/series/{measurement}.tsv"
    conda:
        "../../environment.yml"
    threads: series_step.threads
    resources:
        mem_mb=series_step.mem_mb,
        runtime=series_step.runtime,
    params:
        call=series_step.call,
    script:
        "../scripts/job.py"
