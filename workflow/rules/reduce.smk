snr_step = of_case(numerics.snr)


rule snr:
    """Rank the calibration's components by SNR."""
    input:
        unpack(snr_step.files),
    output:
        out="results/{study}/_systems/snr.h5",
    log:
        "results/{study}/_logs/snr.log",
    benchmark:
        "results/{study}/_logs/snr.tsv"
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=snr_step.mem_mb,
        runtime=snr_step.runtime,
    params:
        call=snr_step.call,
    script:
        "../scripts/job.py"


factors_step = of_case(numerics.factors)


rule factors:
    """Factorise the matrix by rSVD."""
    input:
        unpack(factors_step.files),
    output:
        out="results/{study}/_systems/{system}/{weighting}/factors-k{rank}.h5",
    log:
        "results/{study}/_logs/factors/{system}-{weighting}-k{rank}.log",
    benchmark:
        "results/{study}/_logs/factors/{system}-{weighting}-k{rank}.tsv"
    conda:
        "../../environment.yml"
    threads: factors_step.threads
    resources:
        mem_mb=factors_step.mem_mb,
        runtime=factors_step.runtime,
    params:
        call=factors_step.call,
    script:
        "../scripts/job.py"
