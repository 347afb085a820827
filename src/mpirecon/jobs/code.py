"""A digest of the code that a job runs, so that editing it reruns that job and no other."""

import hashlib
from collections.abc import Iterable
from functools import cache
from itertools import chain
from pathlib import Path

from mpirecon.bundle import PACKAGE, bundled
from mpirecon.jobs.sources import outline
from mpirecon.solver import Solver
from mpirecon.solvers.methods.custom import file_of

_WITHOUT_EFFECT = {PACKAGE / each for each in ("progress.py", "errors.py", "jobs/job.py")}
_METHODS, _MODELLED = PACKAGE / "methods.py", PACKAGE / "system/modelled.py"


def _files(names: Iterable[str], root: Path) -> set[Path]:
    return {path for name in names if (path := root / f"{name.replace('.', '/')}.py").is_file()}


@cache
def _text(path: Path) -> str:
    """A page beside a module counts too."""
    page = path.with_suffix(".html")
    return outline(path).text + (page.read_text("utf-8") if page.exists() else "")


@cache
def _imported(path: Path, root: Path) -> set[Path]:
    _, imports, functions = outline(path)
    # Each function in the table of methods counts for its own method alone.
    return _files(imports if path == _METHODS else chain(imports, *functions.values()), root)


def _digest(waiting: set[Path], root: Path, ignored: set[Path]) -> str:
    """Covers the files and all under `root` that they import, at any depth."""
    seen = set()
    while waiting:
        seen.add(path := waiting.pop())
        waiting |= _imported(path, root) - seen - ignored
    return hashlib.sha256("".join(sorted(_text(e) for e in seen)).encode()).hexdigest()[:16]


@cache
def digest(script: str, solver: Solver | None = None, custom: str | None = None) -> str:
    """Of a script in workflow/scripts, with the method that it runs, and a user's own file."""
    files, ignored = {bundled(f"workflow/scripts/{script}")}, set(_WITHOUT_EFFECT)
    if solver is not None:
        own_imports = outline(_METHODS).functions.get(solver.kind.set_up.__name__, [])
        files |= _files(own_imports, PACKAGE.parent)
        if solver.kind.operand != "model":
            ignored.add(_MODELLED)
    ours = _digest(files, PACKAGE.parent, ignored)
    if custom is None:
        return ours
    own = file_of(custom).absolute()
    return ours + _digest({own}, own.parent, set())
