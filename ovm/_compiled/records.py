"""Records and tables that Python and compiled code share, and that both read by name.

    @record
    class Stop(Record):
        time_s: float

    @record
    class Run(Record):
        stops: Table[Stop]          # run.stops[2].time_s, in Python and in a routine alike
        after: Ref["Run"] | None

A record is a C struct, and begins as zeros. A field is a number, a record, a table, or a `Ref` to a record elsewhere.
numba's own structures count references, which costs more than the work on them, and numpy's cannot point to each
other or grow.

Invariants, which nothing checks:

- A record that Python made owns its tables, and frees them when it goes. Clearing a table does not free the tables
  in its rows, so release those first.
- A row is a view. It is void once its table has grown.
- A `Ref` that compiled code sets keeps nothing alive. One that Python sets on a record that it made does.
"""

import ctypes
import inspect
import struct
import typing
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, NoReturn, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

_T = TypeVar("_T")
_R = TypeVar("_R", bound="Record")

Single = Annotated[float, "float32"]
"""Half the size, for a speed or a duration. It is too coarse for a clock time or a place."""
Relative = Annotated[float, "relative"]
"""A clock time in half the size. It is stored as its difference from the record's first field, so set that first.

Within four hours of that, it is good to a millisecond.
"""
Long = Annotated[int, "int64"]
Ref = Annotated[_T, "reference"]
InPython = Annotated[_T, "python"]
"""An ordinary attribute, which compiled code does not see."""

_NUMBERS: dict[str, Any] = {
    "bool": ctypes.c_bool,
    "int32": ctypes.c_int32,
    "int64": ctypes.c_int64,
    "float32": ctypes.c_float,
    "float64": ctypes.c_double,
    "relative": ctypes.c_float,
}
_HEAD = struct.Struct("@Ni")
"""A table's address and length."""
_WRITABLE = 0x200
_reallocate = ctypes.PYFUNCTYPE(ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t)(
    ("PyMem_RawRealloc", ctypes.pythonapi)
)
_free = ctypes.PYFUNCTYPE(None, ctypes.c_size_t)(("PyMem_RawFree", ctypes.pythonapi))
_memory = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_size_t, ctypes.c_ssize_t, ctypes.c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)


@dataclass(frozen=True)
class Number:
    dtype: str


RELATIVE = Number("relative")


@dataclass(frozen=True)
class Nested:
    record: str


@dataclass(frozen=True)
class Pointer:
    record: str
    is_optional: bool


@dataclass(frozen=True)
class Rows:
    row: "Kind"


Kind = Number | Nested | Pointer | Rows
"""How a value is stored."""


class Field(NamedTuple):
    kind: Kind
    offset: int


RECORDS: dict[str, type["Record"]] = {}
_made: "weakref.WeakValueDictionary[int, Record]" = weakref.WeakValueDictionary()
"""By address, so that following a `Ref` gives the very object, with its Python attributes."""


class Record(ctypes.Structure):
    layout: ClassVar[dict[str, Field]]
    _tables: ClassVar[tuple[Field, ...]]
    """Its own, and those of the records inside it."""
    __hash__ = object.__hash__

    def __init__(self, **fields: object) -> None:
        _made[ctypes.addressof(self)] = self
        for name, value in fields.items():
            setattr(self, name, value)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a record holds addresses, so it cannot leave its process")


class Table(ctypes.Structure, Generic[_T]):
    """Rows of one kind, side by side. Routines can use all but the last four methods."""

    _fields_ = (("_address", ctypes.c_size_t), ("_length", ctypes.c_int32), ("_capacity", ctypes.c_int32))
    _address: int
    _length: int
    _capacity: int
    _kind: ClassVar[Kind]
    _row: ClassVar[Any]
    _row_size: ClassVar[int]

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> _T:
        row = self._cell(index)
        if isinstance(self._kind, Nested):
            # The row must not outlive the record that owns it.
            row._table = self
            return cast(_T, row)
        return cast(_T, _follow(self._kind, row.value) if isinstance(self._kind, Pointer) else row.value)

    def __setitem__(self, index: int, value: _T) -> None:
        cell = self._cell(index)
        if isinstance(self._kind, Nested):
            ctypes.memmove(ctypes.addressof(cell), _address_of(value), self._row_size)
        else:
            cell.value = _address_of(value) if isinstance(self._kind, Pointer) else value

    def __iter__(self) -> Iterator[_T]:
        """Like a list's, it also comes to rows that are added meanwhile."""
        index = 0
        while index < self._length:
            yield self[index]
            index += 1

    def _cell(self, index: int) -> Any:
        length = self._length
        if not -length <= index < length:
            raise IndexError("there is no such row")
        return self._row.from_address(self._address + int(index) % length * self._row_size)

    def between(self, start: int, stop: int) -> Iterable[_T]:
        """The rows from `start` and before `stop`, as far as there are any."""
        return (self[index] for index in range(start, min(stop, self._length)))

    def resize(self, length: int) -> None:
        """New rows are zeros."""
        before = self._length
        if length > self._capacity:
            capacity = max(length, 2 * self._capacity)
            if not (address := _reallocate(self._address, capacity * self._row_size)):
                raise MemoryError
            self._address = address
            self._capacity = capacity
        if length > before:
            ctypes.memset(self._address + before * self._row_size, 0, (length - before) * self._row_size)
        self._length = length

    def add(self) -> _T:
        """A new last row, for the caller to fill in."""
        self.resize(len(self) + 1)
        return self[-1]

    def append(self, value: _T) -> None:
        self.resize(len(self) + 1)
        self[-1] = value

    def clear(self) -> None:
        self._length = 0

    def release(self) -> None:
        """Empties it and gives its memory back. Only in Python does that include the tables in its rows."""
        _free_tables(ctypes.addressof(self), (Field(Rows(self._kind), 0),))
        self._address = self._length = self._capacity = 0

    def view(self) -> NDArray[Any]:
        """The rows themselves, for work on whole columns other than relative ones. Do not keep it."""
        if not self._length:
            return np.empty(0, _dtype(self._kind))
        return np.frombuffer(_memory(self._address, self._length * self._row_size, _WRITABLE), _dtype(self._kind))

    def column(self, name: str) -> NDArray[Any]:
        """A copy of one field of all rows, at full precision."""
        rows = self.view()
        if self._row.layout[name].kind == RELATIVE:
            return np.asarray(rows[next(iter(self._row.layout))] + rows[f"_{name}"])
        values = rows[name]
        return values.astype({"f": np.float64, "i": np.int64}.get(values.dtype.kind, values.dtype))

    def fill(self, length: int, **columns: ArrayLike) -> None:
        """Replaces all rows."""
        self.clear()
        self.resize(length)
        rows = self.view()
        for name, values in columns.items():
            rows[name] = values

    def assign(self, numbers: list[float] | list[int] | NDArray[Any]) -> None:
        """Replaces all rows of a table of numbers."""
        self.resize(len(numbers))
        self.view()[:] = numbers


def record(cls: type[_R]) -> type[_R]:
    """Lays out a subclass of `Record` by its annotations."""
    kinds = {name: kind for name, hint in inspect.get_annotations(cls).items() if (kind := _kind_of(hint))}
    stored = {
        name: f"_{name}" if isinstance(kind, Pointer) or kind == RELATIVE else name for name, kind in kinds.items()
    }
    cls._fields_ = [(stored[name], _ctype(kind)) for name, kind in kinds.items()]
    cls.layout = {name: Field(kind, getattr(cls, stored[name]).offset) for name, kind in kinds.items()}
    cls._tables = tuple(table for field in cls.layout.values() for table in _tables_in(field))
    for name, kind in kinds.items():
        if isinstance(kind, Pointer):
            setattr(cls, name, _reference(stored[name], kind))
        elif kind == RELATIVE:
            setattr(cls, name, _relative(stored[name], next(iter(kinds))))
    if cls._tables:
        cls.__del__ = _release_own  # type: ignore[attr-defined]
    if RECORDS.setdefault(cls.__name__, cls) is not cls:
        raise TypeError(f"two records are called {cls.__name__}")
    return cls


def _release_own(self: Record) -> None:
    if self._b_needsfree_:
        _free_tables(ctypes.addressof(self), self._tables)


def _tables_in(field: Field) -> list[Field]:
    if isinstance(field.kind, Nested):
        return [Field(own.kind, field.offset + own.offset) for own in RECORDS[field.kind.record]._tables]
    return [field] if isinstance(field.kind, Rows) else []


def _free_tables(address: int, tables: tuple[Field, ...]) -> None:
    owner = ctypes.string_at(address, tables[-1].offset + _HEAD.size)
    for kind, offset in tables:
        rows, length = _HEAD.unpack_from(owner, offset)
        if rows:
            row = kind.row  # type: ignore[union-attr]
            if isinstance(row, Nested) and (inner := RECORDS[row.record]._tables):
                for row_address in range(rows, rows + length * size_of(row), size_of(row)):
                    _free_tables(row_address, inner)
            _free(rows)


def _kind_of(hint: Any) -> Kind | None:
    origin = typing.get_origin(hint)
    inner, *rest = typing.get_args(hint) or (None,)
    if origin is typing.Union:
        return Pointer(cast(Pointer, _kind_of(inner)).record, is_optional=True)
    if origin is Table:
        return Rows(cast(Kind, _kind_of(inner)))
    if origin is Annotated and rest == ["reference"]:
        return Pointer(getattr(inner, "__forward_arg__", None) or inner.__name__, is_optional=False)
    if origin is Annotated:
        return None if rest == ["python"] else Number(*rest)
    if issubclass(hint, Record):
        return Nested(hint.__name__)
    return Number("int32" if issubclass(hint, IntEnum) else {bool: "bool", int: "int32", float: "float64"}[hint])


def rows_kind(hint: Any) -> Rows:
    """Of an annotation such as `Table[float]`."""
    return cast(Rows, _kind_of(hint))


@cache
def _ctype(kind: Kind) -> Any:
    if isinstance(kind, Rows):
        row = _ctype(kind.row)
        return type("Table", (Table,), {"_kind": kind.row, "_row": row, "_row_size": ctypes.sizeof(row)})
    if isinstance(kind, Number):
        return _NUMBERS[kind.dtype]
    return ctypes.c_size_t if isinstance(kind, Pointer) else RECORDS[kind.record]


def size_of(kind: Kind) -> int:
    return ctypes.sizeof(_ctype(kind))


@cache
def _dtype(kind: Kind) -> np.dtype[Any]:
    if isinstance(kind, Number):
        return np.dtype("float32" if kind == RELATIVE else kind.dtype)
    if not isinstance(kind, Nested):
        return np.dtype(np.uint64) if isinstance(kind, Pointer) else np.dtype((np.void, size_of(kind)))
    layout = RECORDS[kind.record].layout
    return np.dtype(
        {
            "names": [f"_{name}" if field.kind == RELATIVE else name for name, field in layout.items()],
            "formats": [_dtype(field.kind) for field in layout.values()],
            "offsets": [field.offset for field in layout.values()],
            "itemsize": size_of(kind),
        }
    )


def dtype_of(cls: type[Record]) -> np.dtype[Any]:
    """That of `Table.view`."""
    return _dtype(Nested(cls.__name__))


def _address_of(value: Any) -> int:
    return 0 if value is None else ctypes.addressof(value)


def _follow(kind: Pointer, address: int) -> Record | None:
    if not address:
        return None
    found = _made.get(address)
    # A record's first field has the same address as the record.
    return found if type(found) is RECORDS[kind.record] else RECORDS[kind.record].from_address(address)


def _reference(stored: str, kind: Pointer) -> property:
    kept = f"_kept{stored}"

    def read(self: Record) -> Record | None:
        return _follow(kind, getattr(self, stored))

    def write(self: Record, target: Record | None) -> None:
        setattr(self, stored, _address_of(target))
        setattr(self, kept, target)

    return property(read, write)


def _relative(stored: str, first: str) -> property:
    def read(self: Record) -> float:
        return float(getattr(self, first) + getattr(self, stored))

    def write(self: Record, time_s: float) -> None:
        setattr(self, stored, time_s - getattr(self, first))

    return property(read, write)
