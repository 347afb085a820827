usage:
  mandatory-flags:
    desc: Install the library beside Snakemake first, with `pip install` on a clone of this repository.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
