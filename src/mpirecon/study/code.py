"""A digest of the code that a job runs, so that editing it reruns that job and no other."""

import ast
import hashlib
from functools import cache
from pathlib import Path

from mpirecon.bundle import PACKAGE

_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)
_WITHOUT_EFFECT = {"mpirecon.progress", "mpirecon.errors"}


def _is_module(name: str) -> bool:
    return name.startswith("mpirecon.") and _path(name).is_file()


def _path(name: str) -> Path:
    return PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py")


@cache
def _read(name: str) -> tuple[str, frozenset[str]]:
    """The module without its comments, docstrings and layout, and our modules that it imports."""
    tree = ast.parse(_path(name).read_bytes())
    imported: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
            del node.body[0]
        elif isinstance(node, ast.Import):
            imported |= {each.name for each in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            imported |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
    return ast.unparse(tree), frozenset(filter(_is_module, imported - _WITHOUT_EFFECT))


@cache
def digest(*modules: str) -> str:
    """Covers the modules and all of ours that they import, at any depth."""
    seen, waiting = set(), set(modules)
    while waiting:
        seen.add(name := waiting.pop())
        waiting |= _read(name)[1] - seen
    return hashlib.sha256("".join(_read(name)[0] for name in sorted(seen)).encode()).hexdigest()[
        :16
    ]
