"""A binary heap in a table, for routines that work through things in the order of their times."""

from typing import NamedTuple

from ovm._compiled.records import Record, Table, record
from ovm._compiled.routines import routine


@record
class Queued(Record):
    """The earliest comes first. Ties go by `tie_s`, and then by `number`, which says what is queued."""

    time_s: float
    tie_s: float
    number: int


class Popped(NamedTuple):
    time_s: float
    number: int


@routine
def _is_before(time_s: float, tie_s: float, number: int, other: Queued) -> bool:
    if time_s != other.time_s:
        return time_s < other.time_s
    if tie_s != other.tie_s:
        return tie_s < other.tie_s
    return number < other.number


@routine
def _put(row: Queued, time_s: float, tie_s: float, number: int) -> None:
    row.time_s = time_s
    row.tie_s = tie_s
    row.number = number


@routine
def push(heap: Table[Queued], time_s: float, tie_s: float, number: int) -> None:
    place = len(heap)
    heap.add()
    while place > 0 and _is_before(time_s, tie_s, number, heap[(place - 1) // 2]):
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    _put(heap[place], time_s, tie_s, number)


@routine
def pop(heap: Table[Queued]) -> Popped:
    first = Popped(heap[0].time_s, heap[0].number)
    size = len(heap) - 1
    last = heap[size]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        sibling = heap[child + 1]
        if child + 1 < size and _is_before(sibling.time_s, sibling.tie_s, sibling.number, heap[child]):
            child += 1
        if _is_before(last.time_s, last.tie_s, last.number, heap[child]):
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    heap.resize(size)
    return first
