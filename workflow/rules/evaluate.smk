energy_table_step = of_case(analysis.energy_table)


rule energy_table:
    """Tabulate the energy of the leading singular values."""
    input:
        unpack(energy_table_step.files),
    output:
        **table("{measurement}/tables", "energy", "2 Tables"),
    log:
        "results/{study}/_logs/energy_table/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: energy_table_step.threads
    resources:
        mem_mb=energy_table_step.mem_mb,
        runtime=energy_table_step.runtime,
    params:
        call=energy_table_step.call,
    script:
        "../scripts/job.py"


score_step = of_case(analysis.score)


rule score:
    """Score every image."""
    input:
        unpack(score_step.files),
    output:
        out="results/{study}/{measurement}/tables/scores.csv",
    log:
        "results/{study}/_logs/score/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: score_step.threads
    resources:
        mem_mb=score_step.mem_mb,
        runtime=score_step.runtime,
    params:
        call=score_step.call,
    script:
        "../scripts/job.py"


claims_table_step = of_plan(analysis.claims_table)


rule claims_table:
    """Test the paper's claims."""
    input:
        unpack(claims_table_step.files),
    output:
        **table("{measurement}/tables", "claims", "3 Claims"),
    log:
        "results/{study}/_logs/claims_table/{measurement}.log",
    conda:
        "../../environment.yml"
    threads: claims_table_step.threads
    resources:
        mem_mb=claims_table_step.mem_mb,
        runtime=claims_table_step.runtime,
    params:
        call=claims_table_step.call,
    script:
        "../scripts/job.py"


summary_step = of_plan(analysis.summary)


rule summary:
    """Gather the choices and scores of all variants."""
    input:
        unpack(summary_step.files),
    output:
        out="results/{study}/_tables/summary.csv",
    log:
        "results/{study}/_logs/summary.log",
    conda:
        "../../environment.yml"
    threads: summary_step.threads
    resources:
        mem_mb=summary_step.mem_mb,
        runtime=summary_step.runtime,
    params:
        call=summary_step.call,
    script:
        "../scripts/job.py"


rules_table_step = of_plan(analysis.rules_table)


rule rules_table:
    """Compare the choice rules."""
    input:
        unpack(rules_table_step.files),
    output:
        **table("_tables", "rules", "2 Tables"),
    log:
        "results/{study}/_logs/rules_table.log",
    conda:
        "../../environment.yml"
    threads: rules_table_step.threads
    resources:
        mem_mb=rules_table_step.mem_mb,
        runtime=rules_table_step.runtime,
    params:
        call=rules_table_step.call,
    script:
        "../scripts/job.py"
