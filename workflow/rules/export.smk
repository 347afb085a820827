rule export:
    """Export each chosen image as MDF and NIfTI."""
    input:
        reconstructions=reconstruction_files,
        choices="results/{study}/{measurement}/tables/choices.csv",
        scans=scan_files,
    output:
        folder=directory("results/{study}/{measurement}/exports"),
    log:
        "results/{study}/_logs/export/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: PRESENTING.threads
    resources:
        mem_mb=PRESENTING.mem_mb,
        runtime=PRESENTING.runtime,
    params:
        code=digest("export.py"),
    script:
        "../scripts/export.py"


rule export_series:
    """Export the time series as MDF and NIfTI."""
    input:
        series=["results/{study}/{measurement}/series/series.h5"],
        scans=scan_files,
    output:
        mdf="results/{study}/{measurement}/series/series.mdf",
        nifti="results/{study}/{measurement}/series/series.nii.gz",
    log:
        "results/{study}/_logs/export_series/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: PRESENTING.threads
    resources:
        mem_mb=PRESENTING.mem_mb,
        runtime=PRESENTING.runtime,
    params:
        code=digest("export_series.py"),
    script:
        "../scripts/export_series.py"
