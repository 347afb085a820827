"""A digest of the code that a job runs, so that editing it reruns that job and no other."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from mpirecon.bundle import PACKAGE, bundled
from mpirecon.solver import Solver
from mpirecon.solvers.methods.custom import file_of

_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)
_WITHOUT_EFFECT = {PACKAGE / each for each in ("progress.py", "errors.py", "jobs/job.py")}
_METHODS, _MODELLED = PACKAGE / "methods.py", PACKAGE / "system/modelled.py"


def _imports(node: ast.AST, in_functions: bool = True) -> Iterator[str]:
    """The names that may be modules, less those imported for the type checker alone."""
    if isinstance(node, ast.Import):
        yield from (each.name for each in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    elif in_functions or not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child, in_functions)


def _files(names: Iterator[str], root: Path) -> set[Path]:
    return {path for name in names if (path := root / f"{name.replace('.', '/')}.py").is_file()}


@cache
def _read(path: Path) -> tuple[ast.Module, str]:
    """The module without its comments, docstrings and layout. A page beside it counts too."""
    tree, page = ast.parse(path.read_bytes()), path.with_suffix(".html")
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
            del node.body[0]
    return tree, ast.unparse(tree) + (page.read_text("utf-8") if page.exists() else "")


@cache
def _imported(path: Path, root: Path) -> set[Path]:
    # Each function in the table of methods counts for its own method alone.
    return _files(_imports(_read(path)[0], in_functions=path != _METHODS), root)


def _digest(waiting: set[Path], root: Path, ignored: set[Path]) -> str:
    """Covers the files and all under `root` that they import, at any depth."""
    seen = set()
    while waiting:
        seen.add(path := waiting.pop())
        waiting |= _imported(path, root) - seen - ignored
    return hashlib.sha256("".join(sorted(_read(e)[1] for e in seen)).encode()).hexdigest()[:16]


@cache
def digest(script: str, solver: Solver | None = None, custom: str | None = None) -> str:
    """Of a script in workflow/scripts, with the method that it runs, and a user's own file."""
    files, ignored = {bundled(f"workflow/scripts/{script}")}, set(_WITHOUT_EFFECT)
    if solver is not None:
        for node in _read(_METHODS)[0].body:
            if isinstance(node, ast.FunctionDef) and node.name == solver.kind.set_up.__name__:
                files |= _files(_imports(node), PACKAGE.parent)
        if solver.kind.operand != "model":
            ignored.add(_MODELLED)
    ours = _digest(files, PACKAGE.parent, ignored)
    if custom is None:
        return ours
    own = file_of(custom).absolute()
    return ours + _digest({own}, own.parent, set())
