"""A Numba function as an object file, for `machine_code`."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpirecon.runtime.kernels.target import target_machine

_OF_THE_C_LIBRARY = {"sched_yield"}


def _from_words(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """A number takes one word, and an array its address, its shape and its strides."""
    if isinstance(kind, types.BaseTuple):
        members = [_from_words(context, builder, each, words) for each in kind]
        return context.make_tuple(builder, kind, members)
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape, strides = ([next(words) for _ in range(kind.ndim)] for _ in range(2))
    size = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


def object_file(function: Any, arguments: tuple[Any, ...], name: str) -> bytes:
    """It holds `int32 name(result*, error*, int64* words)`, which calls the function."""
    kinds, words = numba.typeof(arguments), types.CPointer(types.int64)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        each = (builder.load(cgutils.gep(builder, values[0], i)) for i in count())
        return _from_words(context, builder, kinds, each)

    unpacked = intrinsic(lambda _, given: (kinds(words), emit))

    def call(given: Any) -> None:
        function(*unpacked(given))

    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    entry = numba.njit((words,), error_model="numpy", **bare)(call)
    module = binding.parse_assembly(entry.inspect_llvm((words,)))
    module.get_function(entry.overloads[(words,)].fndesc.mangled_name).name = name
    called = {each.name for each in module.functions if each.is_declaration}
    if missing := {each for each in called if not each.startswith("llvm.")} - _OF_THE_C_LIBRARY:
        raise TypeError(f"{function.__name__} needs {', '.join(sorted(missing))} of Numba.")
    return bytes(target_machine().emit_object(module))
