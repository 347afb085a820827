provenance_step = of_plan(analysis.provenance)


rule provenance:
    """Record the resolved config, the hashes, the seeds and the versions."""
    input:
        unpack(provenance_step.files),
    output:
        record="results/{study}/provenance.json",
        resolved="results/{study}/config.yaml",
        page=report(
            "results/{study}/_tables/provenance.html",
            caption="../report/provenance.rst",
            category="5 Provenance",
            labels={"table": "provenance"},
        ),
    log:
        "results/{study}/_logs/provenance.log",
    conda:
        "../../environment.yml"
    threads: provenance_step.threads
    resources:
        mem_mb=provenance_step.mem_mb,
        runtime=provenance_step.runtime,
    params:
        call=provenance_step.call,
    script:
        "../scripts/job.py"


rule report_contents:
    input:
        targets.report_contents(plan),


report_step = of_plan(targets.report)


rule report:
    """Write Snakemake's own report of the study."""
    input:
        unpack(report_step.files),
    output:
        out="results/{study}/report.html",
    log:
        "results/{study}/_logs/report.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: report_step.threads
    resources:
        mem_mb=report_step.mem_mb,
        runtime=report_step.runtime,
    params:
        call=report_step.call,
    script:
        "../scripts/job.py"
