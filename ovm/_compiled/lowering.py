"""Teaches numba the records and tables of `records.py`.

Each of them is one pointer in compiled code, and a field is a load at a known offset. Numbers are widened to 64 bits
as they are loaded, so a routine never has to be compiled for several widths. Every index is checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils
from numba.core import types as numba_types
from numba.core.typing import signature, templates
from numba.extending import NativeValue, models, register_model, unbox

from ovm._compiled.records import RECORDS, RELATIVE, Kind, Nested, Number, Pointer, Rows, size_of

types: Any = numba_types
"""Its stubs lack most of its names."""

_BYTE = ir.IntType(8)
_ADDRESS = _BYTE.as_pointer()
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_STORED = {"bool": _BYTE, "int32": _INT32, "int64": _INT64, "float32": ir.FloatType(), "float64": ir.DoubleType()}
_SINGLE = Number("float32")
_LENGTH_AT = 8
_CAPACITY_AT = 12
_MOST_ROWS = 2**31 - 1


class RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, record: str) -> None:
        self.record = record
        super().__init__(record)


class _RowsType(types.IterableType):  # type: ignore[misc]
    def __init__(self, row: Kind) -> None:
        self.row = row
        super().__init__(f"{type(self).__name__}[{row}]")

    @property
    def iterator_type(self) -> Any:
        return _CursorType(self.row)


class TableType(_RowsType):
    """A pointer to the table's address, length and capacity."""


class SpanType(_RowsType):
    """What `Table.between` gives."""


class _CursorType(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, row: Kind) -> None:
        self.row = row
        super().__init__(f"Cursor[{row}]", type_of(row))


def type_of(kind: Kind) -> Any:
    if isinstance(kind, Number):
        return {"b": types.boolean, "i": types.int64, "f": types.float64, "r": types.float64}[kind.dtype[0]]
    if isinstance(kind, Rows):
        return TableType(kind.row)
    is_optional = isinstance(kind, Pointer) and kind.is_optional
    return types.Optional(RecordType(kind.record)) if is_optional else RecordType(kind.record)


def _struct_model(*members: tuple[str, Any]) -> Any:
    return lambda manager, own: models.StructModel(manager, own, members)


register_model(RecordType)(models.OpaqueModel)
register_model(TableType)(models.OpaqueModel)
register_model(SpanType)(_struct_model(("table", types.voidptr), ("start", types.int64), ("stop", types.int64)))
register_model(_CursorType)(
    _struct_model(("table", types.voidptr), ("index", types.EphemeralPointer(types.int64)), ("stop", types.int64))
)


def _unbox(_: Any, value: Any, state: Any) -> Any:
    buffer = state.pyapi.alloca_buffer()
    failed = cgutils.is_not_null(state.builder, state.pyapi.get_buffer(value, buffer))
    with state.builder.if_then(state.builder.not_(failed)):
        state.pyapi.release_buffer(buffer)
    return NativeValue(state.builder.load(state.builder.bitcast(buffer, _ADDRESS.as_pointer())), is_error=failed)


unbox(RecordType)(_unbox)
unbox(TableType)(_unbox)


def _cell(builder: Any, address: Any, stored: Any, offset: int = 0) -> Any:
    return builder.bitcast(builder.gep(address, [_INT64(offset)]), stored.as_pointer())


def _tagged(builder: Any, access: Any, tag: str) -> Any:
    """Tells LLVM that accesses with different tags never touch the same memory, so it can keep fields in registers."""
    module = builder.module
    own = module.add_metadata([tag, module.add_metadata(["records"]), _INT64(0)])
    access.set_metadata("tbaa", module.add_metadata([own, own, _INT64(0)]))
    return access


def _load(context: Any, builder: Any, kind: Kind, address: Any, tag: str = "row") -> Any:
    if isinstance(kind, Number):
        value = _tagged(builder, builder.load(_cell(builder, address, _STORED[kind.dtype])), tag)
        return context.cast(builder, value, _stored_type(kind), type_of(kind))
    if not isinstance(kind, Pointer):
        return address
    target = _tagged(builder, builder.load(_cell(builder, address, _ADDRESS)), tag)
    if not kind.is_optional:
        return target
    optional = context.make_helper(builder, type_of(kind))
    optional.data = target
    optional.valid = cgutils.is_not_null(builder, target)
    return optional._getvalue()


def _stored_type(kind: Number) -> Any:
    return types.uint8 if kind.dtype == "bool" else getattr(types, kind.dtype)


def _store(context: Any, builder: Any, kind: Kind, address: Any, value: Any, tag: str = "row") -> None:
    if isinstance(kind, Number):
        narrow = context.cast(builder, value, type_of(kind), _stored_type(kind))
        _tagged(builder, builder.store(narrow, _cell(builder, address, _STORED[kind.dtype])), tag)
    elif isinstance(kind, Pointer):
        target = _target(context, builder, type_of(kind), value)
        _tagged(builder, builder.store(target, _cell(builder, address, _ADDRESS)), tag)
    else:
        cgutils.raw_memmove(builder, address, value, _INT64(1), size_of(kind))


def _target(context: Any, builder: Any, own: Any, value: Any) -> Any:
    """The address of a record that may be None."""
    if not isinstance(own, types.Optional):
        return value
    optional = context.make_helper(builder, own, value)
    return builder.select(cgutils.as_bool_bit(builder, optional.valid), optional.data, _ADDRESS(None))


def _length(builder: Any, table: Any) -> Any:
    return builder.sext(_tagged(builder, builder.load(_cell(builder, table, _INT32, _LENGTH_AT)), "length"), _INT64)


def _row(builder: Any, kind: Kind, table: Any, index: Any) -> Any:
    first = _tagged(builder, builder.load(_cell(builder, table, _ADDRESS)), "address")
    return builder.gep(first, [builder.mul(index, _INT64(size_of(kind)))])


def _checked_row(context: Any, builder: Any, kind: Kind, table: Any, index: Any) -> Any:
    length = _length(builder, table)
    index = builder.select(builder.icmp_signed("<", index, _INT64(0)), builder.add(index, length), index)
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
        context.call_conv.return_user_exc(builder, IndexError, ("there is no such row",))
    return _row(builder, kind, table, index)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _resize(context: Any, builder: Any, kind: Kind, table: Any, length: Any) -> None:
    before = _length(builder, table)
    capacity = builder.sext(builder.load(_cell(builder, table, _INT32, _CAPACITY_AT)), _INT64)
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", length, capacity)):
        doubled = builder.shl(capacity, _INT64(1))
        capacity = builder.select(builder.icmp_unsigned(">", length, doubled), length, doubled)
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", capacity, _INT64(_MOST_ROWS))):
            context.call_conv.return_user_exc(builder, MemoryError, ())
        old = builder.load(_cell(builder, table, _ADDRESS))
        new = _call(builder, "PyMem_RawRealloc", _ADDRESS, old, builder.mul(capacity, _INT64(size_of(kind))))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, new)):
            context.call_conv.return_user_exc(builder, MemoryError, ())
        builder.store(new, _cell(builder, table, _ADDRESS))
        builder.store(builder.trunc(capacity, _INT32), _cell(builder, table, _INT32, _CAPACITY_AT))
    with builder.if_then(builder.icmp_signed(">", length, before)):
        added = builder.mul(builder.sub(length, before), _INT64(size_of(kind)))
        cgutils.memset(builder, _row(builder, kind, table, before), added, 0)
    builder.store(builder.trunc(length, _INT32), _cell(builder, table, _INT32, _LENGTH_AT))


def _new_row(context: Any, builder: Any, kind: Kind, table: Any) -> Any:
    index = _length(builder, table)
    _resize(context, builder, kind, table, builder.add(index, _INT64(1)))
    return _row(builder, kind, table, index)


# What follows comes in pairs: how an operation is typed, and the code for it.


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):  # type: ignore[misc]
    key = RecordType

    def generic_resolve(self, own: RecordType, name: str) -> Any:
        field = RECORDS[own.record].layout.get(name)
        return field and type_of(field.kind)


def _base(context: Any, builder: Any, own: RecordType, address: Any) -> Any:
    """The first field, from which the relative ones count."""
    return _get_field(context, builder, own, address, next(iter(RECORDS[own.record].layout)))


def _get_field(context: Any, builder: Any, own: RecordType, address: Any, name: str) -> Any:
    field = RECORDS[own.record].layout[name]
    cell = builder.gep(address, [_INT64(field.offset)])
    if field.kind == RELATIVE:
        return builder.fadd(
            _base(context, builder, own, address), _load(context, builder, _SINGLE, cell, f"{own}.{name}")
        )
    return _load(context, builder, field.kind, cell, f"{own}.{name}")


def _set_field(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    own, given = call.args
    address, value = values
    field = RECORDS[own.record].layout[name]
    value = context.cast(builder, value, given, type_of(field.kind))
    cell = builder.gep(address, [_INT64(field.offset)])
    if field.kind == RELATIVE:
        _store(
            context, builder, _SINGLE, cell, builder.fsub(value, _base(context, builder, own, address)), f"{own}.{name}"
        )
    else:
        _store(context, builder, field.kind, cell, value, f"{own}.{name}")


imputils.lower_getattr_generic(RecordType)(_get_field)
imputils.lower_setattr_generic(RecordType)(_set_field)


def _len(context: Any, builder: Any, kind: Kind, table: Any) -> Any:
    return _length(builder, table)


def _getitem(context: Any, builder: Any, kind: Kind, table: Any, index: Any) -> Any:
    return _load(context, builder, kind, _checked_row(context, builder, kind, table, index))


def _setitem(context: Any, builder: Any, kind: Kind, table: Any, index: Any, value: Any) -> None:
    _store(context, builder, kind, _checked_row(context, builder, kind, table, index), value)


def _append(context: Any, builder: Any, kind: Kind, table: Any, value: Any) -> None:
    _store(context, builder, kind, _new_row(context, builder, kind, table), value)


def _clear(context: Any, builder: Any, kind: Kind, table: Any) -> None:
    builder.store(_INT32(0), _cell(builder, table, _INT32, _LENGTH_AT))


def _release(context: Any, builder: Any, kind: Kind, table: Any) -> None:
    _call(builder, "PyMem_RawFree", ir.VoidType(), builder.load(_cell(builder, table, _ADDRESS)))
    cgutils.memset(builder, table, _INT64(size_of(Rows(kind))), 0)


def _between(context: Any, builder: Any, kind: Kind, table: Any, start: Any, stop: Any) -> Any:
    span = context.make_helper(builder, SpanType(kind))
    span.table = table
    span.start = start
    span.stop = stop
    return span._getvalue()


_ROW = "row"
_SPAN = "span"
_OPERATIONS: dict[Any, tuple[Any, ...]] = {
    len: (_len, types.int64),
    operator.getitem: (_getitem, _ROW, types.int64),
    operator.setitem: (_setitem, types.none, types.int64, _ROW),
    "add": (_new_row, _ROW),
    "append": (_append, types.none, _ROW),
    "resize": (_resize, types.none, types.int64),
    "clear": (_clear, types.none),
    "release": (_release, types.none),
    "between": (_between, _SPAN, types.int64, types.int64),
}
"""On tables: the code, the type of the result, and those of the arguments."""


def _offer(operation: Any, code: Any, *shape: Any) -> None:
    def typed(table: TableType) -> list[Any]:
        named = {_ROW: type_of(table.row), _SPAN: SpanType(table.row)}
        return [named[own] if isinstance(own, str) else own for own in shape]

    def as_method(_: Any, table: TableType, arguments: Any, keywords: Any) -> Any:
        return signature(*typed(table)) if operation != "add" or isinstance(table.row, Nested) else None

    def as_function(_: Any, arguments: Any, keywords: Any) -> Any:
        table = arguments[0]
        if not isinstance(table, TableType):
            return None
        result, *others = typed(table)
        return signature(result, table, *others)

    def lowered(context: Any, builder: Any, call: Any, values: Any) -> Any:
        result = code(context, builder, call.args[0].row, *values)
        return context.get_dummy_value() if result is None else result

    key = f"table.{operation}" if isinstance(operation, str) else operation
    if isinstance(operation, str):
        setattr(_Methods, f"resolve_{operation}", templates.bound_function(key)(as_method))
    else:
        templates.infer_global(operation)(type("_Typing", (templates.AbstractTemplate,), {"generic": as_function}))
    imputils.lower_builtin(key, TableType, *[types.Any] * (len(shape) - 1))(lowered)


@templates.infer_getattr
class _Methods(templates.AttributeTemplate):  # type: ignore[misc]
    key = TableType


for _operation, _how in _OPERATIONS.items():
    _offer(_operation, *_how)


def _iterate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    (own,) = call.args
    (rows,) = values
    if isinstance(own, TableType):
        rows = _between(context, builder, own.row, rows, _INT64(0), _INT64(_MOST_ROWS))
    span = context.make_helper(builder, SpanType(own.row), rows)
    cursor = context.make_helper(builder, call.return_type)
    cursor.table = span.table
    cursor.index = cgutils.alloca_once_value(builder, span.start)
    cursor.stop = span.stop
    return cursor._getvalue()


def _next(context: Any, builder: Any, call: Any, values: Any, result: Any) -> None:
    (own,) = call.args
    cursor = context.make_helper(builder, own, *values)
    index = builder.load(cursor.index)
    has_row = builder.icmp_unsigned("<", index, _length(builder, cursor.table))
    is_left = builder.and_(has_row, builder.icmp_signed("<", index, cursor.stop))
    result.set_valid(is_left)
    with builder.if_then(is_left):
        result.yield_(_load(context, builder, own.row, _row(builder, own.row, cursor.table, index)))
        builder.store(builder.add(index, _INT64(1)), cursor.index)


def _is(context: Any, builder: Any, call: Any, values: Any) -> Any:
    one, other = (_target(context, builder, own, value) for own, value in zip(call.args, values, strict=True))
    return builder.icmp_unsigned("==", one, other)


imputils.lower_builtin("getiter", _RowsType)(_iterate)
imputils.lower_builtin("iternext", _CursorType)(imputils.iternext_impl(imputils.RefType.BORROWED)(_next))
for _sides in ((RecordType, RecordType), (types.Optional, RecordType), (RecordType, types.Optional)):
    imputils.lower_builtin(operator.is_, *_sides)(_is)
