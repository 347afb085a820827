"""The processor that kernels are compiled for, and the folder that keeps them."""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding

from mpirecon.runtime.cache import spare_cache, usual_cache

_INLINED = Path(__file__).parent  # Holds all that kernels take from other folders.
_CPU = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
_FEATURES = os.environ.get(
    "NUMBA_CPU_FEATURES", "" if _CPU == "generic" else binding.get_host_cpu_features().flatten()
)
LANES = 16 if "+avx512f" in _FEATURES else 8


def target_machine() -> Any:
    """With the options that Numba gives its own."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(_CPU, _FEATURES, 3, relocation, "jitdefault", jit=True)


@cache
def _text(source: Path) -> bytes:
    return source.read_bytes()


def kernel_folder(root: str | None, compiler: str, sources: Iterable[Path]) -> Path:
    """One for each processor, compiler and state of the sources, so unlike nodes can share `root`.

    Raises:
        OSError, InputError: There is no room or no right to write.
    """
    digest = hashlib.sha256(f"{compiler} {_CPU} {binding.get_host_cpu_name()} {_FEATURES}".encode())
    for source in [*sources, *sorted(_INLINED.glob("*.py"))]:
        digest.update(_text(source))
    cached = root or usual_cache("mpirecon") or spare_cache() / "mpirecon"
    folder = Path(cached, digest.hexdigest()[:16])
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder
