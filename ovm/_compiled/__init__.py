"""How the core's hot code is compiled. Nothing here knows of railways."""

from ovm._compiled.arrays import Flags, Floats, Ints, kernel, lean_kernel
from ovm._compiled.heap import Queued, pop, push
from ovm._compiled.records import InPython, Long, Record, Ref, Relative, Single, Table, dtype_of, record
from ovm._compiled.routines import compiled, load_all, routine
from ovm._compiled.threads import CORES, side_by_side

__all__ = [
    "CORES",
    "Flags",
    "Floats",
    "InPython",
    "Ints",
    "Long",
    "Queued",
    "Record",
    "Ref",
    "Relative",
    "Single",
    "Table",
    "compiled",
    "dtype_of",
    "kernel",
    "lean_kernel",
    "load_all",
    "pop",
    "push",
    "record",
    "routine",
    "side_by_side",
]
