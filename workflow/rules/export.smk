export_step = of_case(analysis.export)


rule export:
    """Export each chosen image as MDF and NIfTI."""
    input:
        unpack(export_step.files),
    output:
        folder=directory("results/{study}/{measurement}/exports"),
    log:
        "results/{study}/_logs/export/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: export_step.threads
    resources:
        mem_mb=export_step.mem_mb,
        runtime=export_step.runtime,
    params:
        call=export_step.call,
    script:
        "../scripts/job.py"


export_series_step = of_case(analysis.export_series)


rule export_series:
    """Export the time series as MDF and NIfTI."""
    input:
        unpack(export_series_step.files),
    output:
        mdf="results/{study}/{measurement}/series/series.mdf",
        nifti="results/{study}/{measurement}/series/series.nii.gz",
    log:
        "results/{study}/_logs/export_series/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: export_series_step.threads
    resources:
        mem_mb=export_series_step.mem_mb,
        runtime=export_series_step.runtime,
    params:
        call=export_series_step.call,
    script:
        "../scripts/job.py"
