"""What one job does: a function in mpirecon.stages, its input files and its settings."""

from dataclasses import dataclass, field
from typing import Any

from mpirecon.study.code import digest


@dataclass(frozen=True)
class Job:
    function: str
    inputs: dict[str, Any] = field(default_factory=dict)  # Paths, or lists of paths.
    settings: dict[str, Any] = field(default_factory=dict)
    hashed: list[str] = field(default_factory=list)  # Checksum files, for the provenance.
    plugin: str | None = None  # A function in mpirecon.solvers.methods, passed as `method`.

    @property
    def files(self) -> dict[str, Any]:
        return {name: path for name, path in self.inputs.items() if path} | {"hashed": self.hashed}

    @property
    def call(self) -> dict[str, Any]:
        """Snakemake reruns the job when any of this changes."""
        stage = f"mpirecon.stages.{self.function}"
        plugin = self.plugin and f"mpirecon.solvers.methods.{self.plugin}"
        modules = [name.rpartition(".")[0] for name in (stage, plugin) if name]
        return {
            "stage": stage,
            "plugin": plugin,
            "settings": self.settings,
            "code": digest(*modules),
        }
