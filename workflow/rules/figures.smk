figure_step = of_case(figures.figure)


rule figure:
    """Draw one figure."""
    input:
        unpack(figure_step.files),
    output:
        png=report(
            "results/{study}/{measurement}/figures/{figure}.png",
            caption="../report/figure.rst",
            category="1 Figures",
            labels=figure_labels,
        ),
        pdf="results/{study}/{measurement}/figures/{figure}.pdf",
    log:
        "results/{study}/_logs/figure/{measurement}/{figure}.log",
    conda:
        "../../environment.yml"
    threads: figure_step.threads
    resources:
        mem_mb=figure_step.mem_mb,
        runtime=figure_step.runtime,
    params:
        call=figure_step.call,
    script:
        "../scripts/job.py"


viewer_step = of_case(figures.viewer)


rule viewer:
    """Write the offline viewer."""
    input:
        unpack(viewer_step.files),
    output:
        page=report(
            "results/{study}/{measurement}/viewer.html",
            caption="../report/viewer.rst",
            category="4 Viewer",
            labels={"measurement": "{measurement}"},
        ),
    log:
        "results/{study}/_logs/viewer/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: viewer_step.threads
    resources:
        mem_mb=viewer_step.mem_mb,
        runtime=viewer_step.runtime,
    params:
        call=viewer_step.call,
    script:
        "../scripts/job.py"
