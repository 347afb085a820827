"""Every rule's script. The rule's `call` parameter names the function in mpirecon.stages."""

from mpirecon.stages.runner import run

run(snakemake)  # noqa: F821
