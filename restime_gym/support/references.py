"""Pointers to a named tuple, to a function and to a record, by Numba's API for extensions.

Numba hands a tuple of arrays to a function as hundreds of numbers, and spends most of its time
compiling that. Once the calls are inlined, the machine code is the same.
"""

import functools
import itertools
import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.fields = dict(zip(target.fields, target.types, strict=True))
        super().__init__(f"Reference{zlib.crc32(str(target).encode())}")


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.fields.get(name)


@functools.cache
def _offsets(reference: _Reference) -> dict[str, int]:
    """Arrays and records are made of pointers, so none is padded."""
    context = cpu_target.target_context
    sizes = [context.get_abi_sizeof(context.get_value_type(t)) for t in reference.fields.values()]
    return dict(zip(reference.fields, itertools.accumulate(sizes, initial=0), strict=False))


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    field = builder.gep(address, [ir.IntType(64)(_offsets(reference)[name])], inbounds=True)
    kind = context.get_value_type(reference.fields[name])
    return builder.load(builder.bitcast(field, kind.as_pointer()))


@intrinsic  # type: ignore[untyped-decorator]
def by_reference(_: Any, target: Any) -> Any:
    """The tuple stays in the caller's frame, so the reference must not outlive that."""

    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return _Reference(target)(target), store


@intrinsic  # type: ignore[untyped-decorator]
def call_address(_: Any, address: Any, given: Any, results: Any) -> Any:
    """Call a `cfunc` of two pointers to floats, which is then no part of the caller's code."""

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, one).data for kind, one in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), pointers)

    return types.void(address, given, results), call


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, record: Any) -> Any:
    """Ask for each cache line of a record, and go on without waiting."""

    def ask(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word, start = ir.IntType(32), builder.bitcast(arguments[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        for offset in (*range(0, record.size, 64), record.size - 1):
            # To read, into every level, as data.
            builder.call(function, [builder.gep(start, [word(offset)]), word(0), word(3), word(1)])

    return types.void(record), ask
