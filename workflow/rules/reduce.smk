rule snr:
    """Rank one calibration's components by SNR."""
    input:
        calibration=lambda w: data(place(w)),
        checksums=lambda w: checksums(w, place(w)),
    output:
        snr="results/{study}/_systems/snr{place}.h5",
    log:
        "results/{study}/_logs/snr{place}.log",
    benchmark:
        "results/{study}/_logs/snr{place}.tsv"
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=READING.mem_mb,
        runtime=READING.runtime,
    params:
        calibration=calibration_settings,
        rows=settings("band_hz", "channels"),
        source=setting("snr.source"),
        code=digest("snr.py"),
    script:
        "../scripts/snr.py"


rule factors:
    """Factorise one matrix by rSVD, at one rank."""
    input:
        system=lambda w: case(w).matrix(set_up(w)),
    output:
        factors="results/{study}/_systems/{system}/{weighting}/factors-k{rank}.h5",
    log:
        "results/{study}/_logs/factors/{system}-{weighting}-k{rank}.log",
    benchmark:
        "results/{study}/_logs/factors/{system}-{weighting}-k{rank}.tsv"
    conda:
        "../../environment.yml"
    threads: FACTORING.threads
    resources:
        mem_mb=FACTORING.mem_mb,
        runtime=FACTORING.runtime,
    params:
        rsvd=setting("rsvd", without=["max_rank"]),
        seed=setting("seed"),
        code=digest("factors.py"),
    script:
        "../scripts/factors.py"
