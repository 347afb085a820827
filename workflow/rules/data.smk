download_step = Step(lambda file: numerics.download(plan.base, downloads[file]))


rule download:
    """Fetch a missing file. Files in place match no rule, so none is ever deleted."""
    input:
        unpack(download_step.files),
    output:
        out="resources/downloads/{file}",
    log:
        "resources/downloads/{file}.log",
    wildcard_constraints:
        file=one_of(downloads),
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=download_step.mem_mb,
        runtime=download_step.runtime,
    params:
        call=download_step.call,
        writes_in_place=True,
    script:
        "../scripts/job.py"


simulate_calibration_step = of_case(numerics.simulate_calibration)


rule simulate_calibration:
    """Simulate the calibration as an MDF file."""
    input:
        unpack(simulate_calibration_step.files),
    output:
        out="results/{study}/_scans/calibration.mdf",
    log:
        "results/{study}/_logs/simulate/calibration.log",
    benchmark:
        "results/{study}/_logs/simulate/calibration.tsv"
    conda:
        "../../environment.yml"
    threads: simulate_calibration_step.threads
    resources:
        mem_mb=simulate_calibration_step.mem_mb,
        runtime=simulate_calibration_step.runtime,
    params:
        call=simulate_calibration_step.call,
    script:
        "../scripts/job.py"


simulate_phantom_step = of_case(numerics.simulate_phantom)


rule simulate_phantom:
    """Simulate a phantom's measurement as an MDF file."""
    input:
        unpack(simulate_phantom_step.files),
    output:
        out="results/{study}/_scans/{phantom}.mdf",
    log:
        "results/{study}/_logs/simulate/{phantom}.log",
    wildcard_constraints:
        phantom=one_of(PHANTOMS),
    conda:
        "../../environment.yml"
    threads: simulate_phantom_step.threads
    resources:
        mem_mb=simulate_phantom_step.mem_mb,
        runtime=simulate_phantom_step.runtime,
    params:
        call=simulate_phantom_step.call,
    script:
        "../scripts/job.py"


checksum_step = of_case(numerics.checksum)


rule checksum:
    """Hash an input, and compare it with what is expected."""
    input:
        unpack(checksum_step.files),
    output:
        out="results/{study}/_inputs/{source}/checksum.json",
    log:
        "results/{study}/_logs/checksum/{source}.log",
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=checksum_step.mem_mb,
        runtime=checksum_step.runtime,
    params:
        call=checksum_step.call,
    script:
        "../scripts/job.py"


fingerprint_step = of_case(numerics.fingerprint)


rule fingerprint:
    """Check the reader against known figures of Open MPI's calibration."""
    input:
        unpack(fingerprint_step.files),
    output:
        out="results/{study}/_inputs/fingerprint.json",
    log:
        "results/{study}/_logs/fingerprint.log",
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=fingerprint_step.mem_mb,
        runtime=fingerprint_step.runtime,
    params:
        call=fingerprint_step.call,
    script:
        "../scripts/job.py"
