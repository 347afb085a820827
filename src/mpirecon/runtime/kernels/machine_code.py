"""Kernels that run without Numba once they have been compiled.

Loading Numba would add a quarter to the time of a hands-free image. So their machine code is kept
in the cache, and LLVM alone links it. Such a kernel allocates nothing and returns nothing.
"""

import ctypes
import hashlib
import inspect
import os
import secrets
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding

from mpirecon.runtime.errors import InputError
from mpirecon.runtime.kernels.target import kernel_folder, target_machine

_ENTRY = "mpirecon_kernel"
_WORD = ctypes.POINTER(ctypes.c_int64)
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, _WORD, _WORD, ctypes.c_char_p)  # Without the GIL.
_SEAL_BYTES = hashlib.sha256().digest_size
_linking = threading.Lock()
_engines: list[Any] = []  # Each owns the memory of its kernel.


def _flatten(value: Any, words: list[int]) -> Any:
    """Add the value to `words` as `emitting` reads it, and return its type."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        if not flags.c_contiguous:
            raise TypeError("A kernel takes contiguous arrays only.")
        words += value.ctypes.data, *value.shape, *value.strides
        return value.dtype, value.ndim, flags.writeable
    if isinstance(value, tuple):
        return type(value), *[_flatten(each, words) for each in value]
    if type(value) not in (int, float):
        raise TypeError(f"A kernel takes arrays, tuples, int and float, not {type(value)}.")
    words += struct.unpack("q", struct.pack("d", value)) if type(value) is float else [value]
    return type(value)


def _read(path: Path) -> bytes | None:
    """A damaged file would crash the process, so each starts with the SHA-256 of its code."""
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(code := stored[_SEAL_BYTES:]).digest() == stored[:_SEAL_BYTES]:
            return code
    return None


def _write(path: Path, code: bytes) -> None:
    draft = path.with_suffix(f".{secrets.token_hex(4)}")
    with suppress(OSError):
        try:
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _linked(code: bytes) -> Any:
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return _PROTOTYPE(engine.get_function_address(_ENTRY))


def machine_code(imported: Callable[[], Any]) -> Callable[..., None]:
    """The kernel that `imported` imports and returns, from its own folder or from this one.

    It is compiled for the types that it is called with.
    """
    source, entries = Path(inspect.getfile(imported)), dict[Any, Any]()

    def code_for(kinds: Any, arguments: tuple[Any, ...]) -> bytes:
        path, name = None, f"{source.stem}.{imported.__name__}"
        with suppress(OSError, InputError):  # No room or no right to write: do without.
            sources = sorted(source.parent.glob("*.py"))
            folder = kernel_folder(os.environ.get("NUMBA_CACHE_DIR"), llvmlite.__version__, sources)
            path = folder / f"{name}-{hashlib.sha256(repr(kinds).encode()).hexdigest()[:16]}.o"
        if not (code := path and _read(path)):
            from mpirecon.runtime.kernels.emitting import object_file

            code = object_file(imported(), arguments, _ENTRY)
            if path:
                _write(path, code)
        return code

    def call(*arguments: Any) -> None:
        words: list[int] = []
        if (kinds := _flatten(arguments, words)) not in entries:
            with _linking:
                entries[kinds] = entries.get(kinds) or _linked(code_for(kinds, arguments))
        result, error = ctypes.c_int64(), ctypes.c_int64()
        if entries[kinds](result, error, struct.pack(f"{len(words)}q", *words)):
            raise RuntimeError(f"The kernel {imported.__name__} of {source.name} has failed.")

    return call
