"""Functions on records, which are ordinary Python and can also be compiled.

A `routine` runs as machine code when compiled code calls it, and as plain Python otherwise. A `compiled` function is
a way in: Python calls its machine code, which is made on first use, kept on disk, and lets other threads run.
Either is compiled once, for the types in its annotations. With NUMBA_DISABLE_JIT=1 nothing is, so a debugger works.
"""

import dis
import functools
import hashlib
import inspect
import typing
from collections.abc import Callable
from enum import IntEnum
from types import CodeType, FunctionType, NoneType, UnionType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, registry
from numba.core import types as numba_types

from ovm._compiled import lowering
from ovm._compiled.records import RECORDS, Record, Table, rows_kind

types: Any = numba_types
"""Its stubs lack most of its names."""

_F = TypeVar("_F", bound=Callable[..., object])

_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SIMPLE = {bool: types.boolean, int: types.int64, float: types.float64, NoneType: types.none}
_WAYS_IN: list[Callable[[], object]] = []


def routine(function: _F) -> _F:
    options = _OPTIONS | {"no_cpython_wrapper": True}
    inner = _Inner(function, targetoptions=options, pipeline_class=_Unfinished)
    # numba holds a dispatcher only weakly.
    function.__dict__.update(_dispatcher=inner, _numba_type_=types.Dispatcher(inner))
    return function


def compiled(function: _F) -> _F:
    routine(function)
    if numba.config.DISABLE_JIT:
        return function

    @functools.cache
    def machine_code() -> Any:
        outer = registry.CPUDispatcher(function, targetoptions=_OPTIONS | {"nogil": True})
        outer._cache = _Cache(function)
        return outer, outer.compile(_signature(function))

    _WAYS_IN.append(machine_code)

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        _, entry = machine_code()
        return entry(*arguments)

    return cast(_F, call)


def load_all() -> None:
    """Compiles every way in now, or loads it from disk, so that no later call has to wait."""
    for machine_code in _WAYS_IN:
        machine_code()


def _numba_type(hint: Any) -> Any:
    origin = typing.get_origin(hint)
    if origin is Table:
        return lowering.type_of(rows_kind(hint))
    if origin in (typing.Union, UnionType):
        return types.Optional(_numba_type(typing.get_args(hint)[0]))
    if origin is not None:
        return lowering.SpanType(rows_kind(Table[typing.get_args(hint)]).row)  # type: ignore[misc]
    if issubclass(hint, Record):
        return lowering.RecordType(hint.__name__)
    if issubclass(hint, tuple):
        return types.BaseTuple.from_types([_numba_type(own) for own in typing.get_type_hints(hint).values()], hint)
    return types.int64 if issubclass(hint, IntEnum) else _SIMPLE[hint]


def _signature(function: Callable[..., object]) -> Any:
    hints = typing.get_type_hints(function, include_extras=True)
    return _numba_type(hints.pop("return"))(*map(_numba_type, hints.values()))


class _Inner(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        if not self.overloads:
            self.compile(_signature(self.py_func))
            self.disable_compile()
        return super().get_call_template(arguments, keywords)

    def add_overload(self, result: Any) -> None:
        """numba finds a function's code under its entry point. A routine has none, so its library stands in."""
        self.targetctx.insert_user_function(result.library, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.library)


class _Unlinked(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A routine is optimised only as part of the way in that needs it.

    numba would make machine code of it, and again of it and its caller, and so on up. That takes three times as long.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Unfinished(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unlinked(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """numba would notice only a change to the function's own file, and not to the routines that it calls."""

    def _index_key(self, signature: Any, generator: Any) -> Any:
        return super()._index_key(signature, generator), _fingerprint(self._py_func), _lowering_fingerprint()


@functools.cache
def _lowering_fingerprint() -> str:
    layouts = sorted((name, repr(cls.layout)) for name, cls in RECORDS.items() if cls.__module__.startswith("ovm."))
    return hashlib.sha256(f"{layouts}{inspect.getsource(lowering)}".encode()).hexdigest()


@functools.cache
def _fingerprint(function: FunctionType) -> str:
    """Of its code, and of the routines and constants that it names."""
    code: CodeType = function.__code__
    parts: list[object] = [code.co_code, code.co_consts, code.co_names, function.__annotations__]
    names = (own.argval for own in dis.get_instructions(code) if own.opname == "LOAD_GLOBAL")
    for value in map(function.__globals__.get, names):
        if hasattr(value, "_dispatcher"):
            parts.append(_fingerprint(inspect.unwrap(value)))  # type: ignore[arg-type]
        elif isinstance(value, type):
            parts.append(list(value) if issubclass(value, IntEnum) else getattr(value, "_fields", None))
        elif isinstance(value, int | float):
            parts.append(value)
    return hashlib.sha256(repr(parts).encode()).hexdigest()
