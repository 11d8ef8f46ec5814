"""Records and tables read the same in Python and in compiled code."""

import gc
import heapq
import pickle
import random

import pytest

from ovm._compiled import Queued, Record, Ref, Relative, Single, Table, compiled, pop, push, record


@record
class Wagon(Record):
    built_s: float
    loaded_s: Relative
    is_loaded: bool
    mass_kg: Single
    length_m: float


@record
class Rake(Record):
    wagons: Table[Wagon]
    numbers: Table[int]
    queue: Table[Queued]
    behind: Ref["Rake"] | None


@compiled
def couple(rake: Rake, count: int) -> float:
    for number in range(count):
        wagon = rake.wagons.add()
        wagon.length_m = 10.0 + number
        wagon.is_loaded = number % 2 == 0
        wagon.built_s = 1.78e9
        wagon.loaded_s = wagon.built_s + 1000.001 * number
        wagon.mass_kg = 0.5 * number
    length_m = 0.0
    for wagon in rake.wagons.between(1, 1000):
        length_m += wagon.length_m * wagon.is_loaded
    return length_m if rake.behind is None else length_m + rake.behind.wagons[-1].length_m


@compiled
def sort(rake: Rake) -> None:
    for number in range(len(rake.wagons)):
        push(rake.queue, rake.wagons[number].length_m, 0.0, number)
    while len(rake.queue) > 0:
        rake.numbers.append(pop(rake.queue).number)


@pytest.mark.parametrize("run", [couple, couple.__wrapped__], ids=["compiled", "plain"])
def test_both_sides_see_the_same_fields(run):
    last = Rake()
    assert run(last, 5) == 12 + 14
    assert [(own.is_loaded, own.mass_kg, own.length_m) for own in last.wagons][-2:] == [(False, 1.5, 13), (True, 2, 14)]
    first = Rake(behind=last)
    assert run(first, 3) == 12 + 14
    assert first.behind is last
    assert last.wagons.column("mass_kg").tolist() == [0, 0.5, 1, 1.5, 2]
    assert (
        last.wagons[3].loaded_s
        == last.wagons.column("loaded_s")[3]
        == pytest.approx(1.78e9 + 3000.003, abs=2e-4, rel=0)
    )
    with pytest.raises(IndexError):
        run(Rake(behind=Rake()), 1)


def test_the_heap_sorts_as_the_standard_library_does():
    lengths_m = random.Random(1).choices(range(40), k=500)
    rake = Rake()
    rake.wagons.fill(len(lengths_m), length_m=lengths_m)
    sort(rake)
    assert list(rake.numbers) == [number for _, number in heapq.nsmallest(500, zip(lengths_m, range(500), strict=True))]


def test_a_row_and_a_reference_keep_their_owner_alive():
    rake = Rake(behind=Rake())
    couple(rake.behind, 3)
    wagon = rake.behind.wagons[2]
    del rake
    gc.collect()
    couple(Rake(), 50)
    assert wagon.length_m == 12


def test_a_record_refuses_to_leave_its_process():
    with pytest.raises(TypeError, match="addresses"):
        pickle.dumps(Rake())
