timing_step = of_case(numerics.time)


rule timing:
    """Time single reconstructions, with the machine to itself."""
    input:
        unpack(timing_step.files),
    output:
        out="results/{study}/{measurement}/timing/{solver}.json",
    log:
        "results/{study}/_logs/timing/{measurement}/{solver}.log",
    conda:
        "../../environment.yml"
    threads: workflow.resource_settings.cores or 1
    resources:
        mem_mb=timing_step.mem_mb,
        runtime=timing_step.runtime,
    params:
        call=timing_step.call,
    script:
        "../scripts/job.py"


timing_table_step = of_case(analysis.timing_table)


rule timing_table:
    """Tabulate the times beside the published ones."""
    input:
        unpack(timing_table_step.files),
    output:
        **table("{measurement}/tables", "timing", "2 Tables"),
    log:
        "results/{study}/_logs/timing_table/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: timing_table_step.threads
    resources:
        mem_mb=timing_table_step.mem_mb,
        runtime=timing_table_step.runtime,
    params:
        call=timing_table_step.call,
    script:
        "../scripts/job.py"
