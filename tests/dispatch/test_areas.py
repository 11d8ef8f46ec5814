from dataclasses import replace

import pytest

from ovm import Snapshot, TrainState, propose
from ovm._dispatch.areas.coordinator import Coordinator
from ovm._dispatch.areas.local import solve
from ovm._dispatch.areas.partitioning import Area, Partition, partition
from ovm._dispatch.model.audit import fault
from ovm._dispatch.model.operations import Cost, Operation
from ovm._dispatch.model.problem import Problem
from ovm._dispatch.strategies.search.search import Search
from tests.gateway import overtaking
from tools._bench.areas import problems
from tools._input.site import SCENARIOS
from tools._simulation import Simulation

HALVES = Area("West", frozenset({"Aston", "Brook"})), Area("East", frozenset({"Dale"}))


@pytest.fixture(scope="module")
def country():
    return problems(4, [7])[0]


def cost(problem, schedule):
    due = ((time_s, *cost) for time_s, train, op in schedule.events for cost in problem.trains[train][op].costs)
    return sum(per_s * (time_s - due_s) + step for time_s, due_s, per_s, step in due if time_s >= due_s)


@pytest.mark.parametrize("count", [2, 4, 16])
@pytest.mark.slow
def test_areas_together_are_free_of_conflicts_and_as_good_as_one_search(country, count):
    problem, start = country
    coordinator, single = Coordinator(problem, start, partition(problem, count=count)), Search(problem.model, 1)
    coordinator.run(1600 // count)
    single.adopt(start)
    single.improve(1600, 0.05)
    schedule = coordinator.schedule()
    assert fault(problem.trains, schedule) is None
    assert cost(problem, schedule) == schedule.cost < start.cost
    assert schedule.cost < 1.05 * single.cost


def test_areas_that_contradict_each_other_are_made_to_fit():
    """A single track runs through both. Each area would let its own train in first, and they would meet head on."""

    def train(*blocks):
        ops = [Operation(duration_s=100, resources={block: 5}, successors=(n,)) for n, block in enumerate(blocks, 2)]
        return [Operation(successors=(1,)), *ops, Operation(costs=(Cost(400, 1),))]

    problem = Problem([train("a", "b", "c", "d"), train("d", "c", "b", "a")])
    search = Search(problem.model, 1)
    assert search.construct()
    coordinator = Coordinator(problem, search.schedule(), Partition(["West", "East"], {"a": 0, "b": 0, "c": 1, "d": 1}))
    coordinator.run(40)
    assert coordinator.contradictions > 0
    assert (fault(problem.trains, coordinator.schedule()), coordinator.schedule().cost) == (None, 405)


@pytest.mark.slow
def test_an_area_without_an_answer_keeps_its_order_while_the_others_improve(country):
    problem, start = country
    costs = []
    for deaf in ({0, 1}, {2, 3}, {0, 1, 2, 3}):
        coordinator = Coordinator(problem, start, partition(problem, count=4))
        coordinator.run(400, lambda tasks, deaf=deaf: [None if n in deaf else solve(t) for n, t in enumerate(tasks)])
        assert fault(problem.trains, coordinator.schedule()) is None
        costs.append(coordinator.schedule().cost)
    assert min(costs) < costs[-1] == start.cost


@pytest.mark.slow
def test_areas_are_about_equally_busy_and_have_every_resource(country):
    names, areas = partition(country[0], count=4)
    sizes = [list(areas.values()).count(area) for area in range(len(names))]
    assert (len(set(names)), areas.keys()) == (4, set(country[0].resources))
    assert max(sizes) < 3 * min(sizes)


def test_named_areas_propose_what_one_window_does():
    railway, now_s = overtaking.railway(), overtaking.NOW_S
    states = {
        "50": TrainState(time_s=now_s, run_m=2800, speed_mps=22),
        "1": TrainState(time_s=now_s, run_m=0, speed_mps=0),
    }
    snapshot = Snapshot(time_s=now_s, states=states)
    whole, by_area = (propose(railway, snapshot, replace(overtaking.TERMS, areas=own))[0] for own in ((), HALVES))
    assert (by_area.actions, by_area.saved_s) == (whole.actions, pytest.approx(whole.saved_s))
    assert by_area.reasons[0] == "This is in the control area West."


def test_a_train_crosses_a_border_with_no_gap_in_its_advice():
    gaps = []

    def planned(snapshot, plan):
        gaps.extend(key for key, state in snapshot.states.items() if state.speed_mps and key not in plan.targets)

    simulation = Simulation(
        overtaking.railway(), overtaking.SCENARIO, planned, replace(overtaking.TERMS, areas=HALVES), True
    )
    freight, intercity = simulation.run().outcomes()
    assert (len(simulation.accepted), gaps) == (1, [])
    assert intercity.arrival_s < freight.arrival_s


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('stations = ["Padreborn"]', "site.toml:5: "),
        ('stations = ["Warburg"]\n[[areas]]\nname = "B"\nstations = ["Warburg"]', 'in the area "A" already'),
        ('stations = ["Warburg"]\n[dispatching]\narea_count = 2', "take one of them out"),
    ],
)
def test_a_wrong_area_is_explained(ovm, tmp_path, text, message):
    line = (SCENARIOS / "paderborn-warburg" / "line.railml").as_posix()
    (site := tmp_path / "site.toml").write_text(f'railml = ["{line}"]\n\n[[areas]]\nname = "A"\n{text}\n')
    result = ovm("check", site)
    assert (result.status, message in result.err) == (2, True)
