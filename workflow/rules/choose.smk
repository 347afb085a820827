pilot_step = of_case(numerics.pilot)


rule pilot:
    """Make the pilot image that the automatic alpha and rank go by."""
    input:
        unpack(pilot_step.files),
    output:
        out="results/{study}/_systems/pilots/{measurement}/{weighting}.h5",
    log:
        "results/{study}/_logs/pilot/{measurement}/{weighting}.log",
    conda:
        "../../environment.yml"
    threads: pilot_step.threads
    resources:
        mem_mb=pilot_step.mem_mb,
        runtime=pilot_step.runtime,
    params:
        call=pilot_step.call,
    script:
        "../scripts/job.py"


choose_step = of_case(analysis.choose)


rule choose:
    """Apply each rule to each reconstruction."""
    input:
        unpack(choose_step.files),
    output:
        **table("{measurement}/tables", "choices", "2 Tables"),
    log:
        "results/{study}/_logs/choose/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: choose_step.threads
    resources:
        mem_mb=choose_step.mem_mb,
        runtime=choose_step.runtime,
    params:
        call=choose_step.call,
    script:
        "../scripts/job.py"
