statistics_step = of_case(numerics.statistics)


rule statistics:
    """Average a file's frames, and measure its noise."""
    input:
        unpack(statistics_step.files),
    output:
        out="results/{study}/_inputs/{source}/statistics.h5",
    log:
        "results/{study}/_logs/statistics/{source}.log",
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=statistics_step.mem_mb,
        runtime=statistics_step.runtime,
    params:
        call=statistics_step.call,
        preflight=True,
    script:
        "../scripts/job.py"


matrix_step = of_case(numerics.matrix)


rule matrix:
    """Build the weighted, scaled system matrix."""
    input:
        unpack(matrix_step.files),
    output:
        out="results/{study}/_systems/{system}/{weighting}/matrix.h5",
    log:
        "results/{study}/_logs/matrix/{system}-{weighting}.log",
    benchmark:
        "results/{study}/_logs/matrix/{system}-{weighting}.tsv"
    conda:
        "../../environment.yml"
    threads: matrix_step.threads
    resources:
        mem_mb=matrix_step.mem_mb,
        runtime=matrix_step.runtime,
    params:
        call=matrix_step.call,
    script:
        "../scripts/job.py"


gram_step = of_case(numerics.gram)


rule gram:
    """Form the Gram matrix."""
    input:
        unpack(gram_step.files),
    output:
        out="results/{study}/_systems/{system}/{weighting}/gram.h5",
    log:
        "results/{study}/_logs/gram/{system}-{weighting}.log",
    benchmark:
        "results/{study}/_logs/gram/{system}-{weighting}.tsv"
    conda:
        "../../environment.yml"
    threads: gram_step.threads
    resources:
        mem_mb=gram_step.mem_mb,
        runtime=gram_step.runtime,
    params:
        call=gram_step.call,
    script:
        "../scripts/job.py"


singular_values_step = of_case(numerics.singular_values)


rule singular_values:
    """Compute the matrix's singular values."""
    input:
        unpack(singular_values_step.files),
    output:
        out="results/{study}/_systems/{system}/{weighting}/singular_values.h5",
    log:
        "results/{study}/_logs/singular_values/{system}-{weighting}.log",
    benchmark:
        "results/{study}/_logs/singular_values/{system}-{weighting}.tsv"
    conda:
        "../../environment.yml"
    threads: singular_values_step.threads
    resources:
        mem_mb=singular_values_step.mem_mb,
        runtime=singular_values_step.runtime,
    params:
        call=singular_values_step.call,
    script:
        "../scripts/job.py"
