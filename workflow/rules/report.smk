rule provenance:
    """Record the resolved config, the hashes, the seeds and the versions."""
    input:
        checksums=lambda w: list({c.checksum(f): 1 for c in plan.cases for f in c.files.values()}),
        statistics=lambda w: [plan.base.statistics(plan.base.scans(n)[0]) for n in plan.base.names],
        fingerprint=fingerprint_file,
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
    threads: PRESENTING.threads
    resources:
        mem_mb=PRESENTING.mem_mb,
        runtime=PRESENTING.runtime,
    params:
        config=lambda w: config,
        code=digest("provenance.py"),
    script:
        "../scripts/provenance.py"


rule report_contents:
    input:
        targets.report_contents(plan),


rule report:
    """Write Snakemake's own report of the study."""
    input:
        resolved=lambda w: targets.resolved_config(plan),
        contents=lambda w: targets.report_contents(plan),
    output:
        report="results/{study}/report.html",
    log:
        "results/{study}/_logs/report.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: PRESENTING.threads
    resources:
        mem_mb=PRESENTING.mem_mb,
        runtime=PRESENTING.runtime,
    params:
        code=digest("report.py"),
    script:
        "../scripts/report.py"
