"""A job's description, in the shape of the callbacks that a Snakemake rule takes."""

from collections.abc import Callable
from typing import Any

from mpirecon.study.job import Job
from mpirecon.study.resources import Needs, needs


class Step:
    def __init__(self, describe: Callable[..., Job]) -> None:
        """`describe` takes the rule's wildcards by name."""
        self._describe = describe
        self._jobs: dict[tuple[tuple[str, str], ...], Job] = {}

    def _job(self, wildcards: Any) -> Job:
        key = tuple(wildcards.items())
        if key not in self._jobs:
            self._jobs[key] = self._describe(**dict(key))
        return self._jobs[key]

    def _needs(self, wildcards: Any, inputs: Any) -> Needs:
        job = self._job(wildcards)
        return needs(job.function.partition(".")[0], inputs, job.settings)

    def files(self, wildcards: Any) -> dict[str, Any]:
        return self._job(wildcards).files

    def call(self, wildcards: Any) -> dict[str, Any]:
        return self._job(wildcards).call

    def threads(self, wildcards: Any, input: Any) -> int:
        return self._needs(wildcards, input).threads

    def mem_mb(self, wildcards: Any, input: Any, attempt: int) -> int:
        return attempt * self._needs(wildcards, input).mem_mb

    def runtime(self, wildcards: Any, input: Any, attempt: int) -> int:
        return attempt * self._needs(wildcards, input).minutes
