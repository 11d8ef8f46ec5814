from random import Random

import pytest

from ovm._dispatch.model.graph.arrays import DUE, FROM, HEAD, LEAST, LENGTH, SECOND, TAIL, TO, WEIGHT
from ovm._dispatch.model.graph.graph import Graph
from ovm._dispatch.model.graph.selection import FORCED, select_all
from ovm._dispatch.model.problem import Problem
from ovm._dispatch.strategies.baselines import first_come
from tests.dispatch.problems import problem_of, tangled, train


def paths(graph):
    return graph._g.nodes[:, HEAD].tolist(), graph._g.nodes[:, TAIL].tolist()


def slow_paths(graph):
    """Bellman and Ford's way, from nothing."""
    nodes = graph._g.nodes
    arcs = [(node, node + 1, length) for node, length in enumerate(nodes[:, LENGTH].tolist()) if length >= 0]
    arcs += graph._g.arcs[: graph.arcs, [FROM, TO, WEIGHT]].tolist()
    heads, tails = nodes[:, LEAST].tolist(), nodes[:, DUE].tolist()
    for _ in nodes:
        before = heads[:], tails[:]
        for source, target, weight in arcs:
            heads[target] = max(heads[target], heads[source] + weight)
            tails[source] = max(tails[source], tails[target] + weight // SECOND)
        if (heads, tails) == before:
            return heads, tails
    raise AssertionError("the graph has a cycle")


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.slow
def test_incremental_longest_paths_equal_a_slow_recomputation(tmp_path, seed):
    problem, random = problem_of(tangled(seed), tmp_path), Random(seed)
    graph, states = Graph(problem, problem.planned), []
    for _ in range(60):
        if (ways := graph.conflict()) is None:
            break
        before = graph.arcs, paths(graph)
        if graph.select(random.choice(ways)) is None:
            states.append(before)
        else:
            assert (graph.arcs, paths(graph)) == before
            if states and random.random() < 0.3:
                arcs, then = states.pop()
                graph.take_back(arcs)
                assert paths(graph) == then
        assert paths(graph) == slow_paths(graph)


@pytest.mark.parametrize("duration_s", [0, 60])
def test_a_cycle_through_three_trains_is_refused_with_the_arcs_on_it(duration_s):
    problem = Problem([train(0, (one, duration_s), (other, duration_s)) for one, other in ("ab", "bc", "ca")])
    graph = Graph(problem, problem.planned)
    assert graph.select(graph.way(1, 0, "b")) is None
    assert graph.select(graph.way(2, 1, "c")) is None
    before = graph.arcs, paths(graph)
    assert sorted(graph.select(graph.way(0, 2, "a"))) == [0, 1]
    assert (graph.arcs, paths(graph)) == before
    assert graph.select(graph.way(2, 0, "a")) is None


def test_a_ring_of_trains_is_kept_out_of_deadlock():
    problem = Problem([train(0, (one, 60), (other, 60)) for one, other in ("ab", "bc", "ca")])
    found = select_all(Graph(problem, problem.planned), lambda graph, keep, swap: (keep, "first there"))
    assert [choice.why for choice in found.choices].count(FORCED) == 1
    assert found.graph.conflict() is None


def test_a_deadlock_is_removed_by_turning_an_earlier_choice_round(tmp_path):
    turned = []

    class Watched(Graph):
        def take_back(self, arcs):
            if self.arcs:
                turned.append(self)
            super().take_back(arcs)

    removed = 0
    for seed in range(30):
        problem = problem_of(tangled(seed), tmp_path)
        graph = Watched(problem, problem.planned)
        if (found := select_all(graph, first_come)) is not None and graph in turned:
            removed += 1
            assert FORCED in [choice.why for choice in found.choices]
            assert paths(graph) == slow_paths(graph)
    assert removed >= 3
