"""Dispatches a large network by areas, and says in which of them there is most to propose."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ovm._cycle import Outlook
from ovm._dispatch.areas import Coordinator, Solver, partition
from ovm._dispatch.model import Problem, Schedule
from ovm._dispatch.proposals.actions import trials_of
from ovm._dispatch.proposals.regions import Hints, Region
from ovm._dispatch.proposals.terms import Dispatching, Proposal
from ovm._dispatch.proposals.window import Option
from ovm._dispatch.proposals.words import Words
from ovm._railway import Railway


def by_areas(
    railway: Railway, outlook: Outlook, terms: Dispatching, shown: Sequence[Proposal], solver: Solver
) -> list[Region] | None:
    """Those with a closure or a proposal come first, and then those that gain most. None if there is no schedule."""
    if (trials := trials_of(railway, outlook, terms, outlook.in_conflict)) is None or (
        nothing := trials.of(())
    ) is None:
        return None
    window = trials.window
    start = nothing.graph.schedule()
    problem = window.problem
    keys = list(window.numbers)
    words = Words(window)
    names, areas = divided = partition(problem, terms.areas, len(terms.areas) or terms.area_count)
    coordinator = Coordinator(problem, start, divided)
    coordinator.run(terms.rounds * 2, solver)
    hints: dict[int, Hints] = defaultdict(lambda: Hints(set(), []))
    for action in trials.behind(schedule := coordinator.schedule()):
        if isinstance(action, Option):
            held = (name for op in action.ops for name in problem.trains[action.train][op].resources)
            hints[next((areas[name] for name in held), 0)].options.add(words.name(action))
        elif isinstance(section := action.resource, int):
            hints[areas[section]].orders.append((keys[action.first], keys[action.second], section))
    trains: list[set[str]] = [set() for _ in names]
    for key, ops in zip(keys, problem.trains, strict=False):
        for area in {areas[name] for op in ops for name in op.resources}:
            trains[area].add(key)
    gains = _costs(problem, start)
    gains.subtract(_costs(problem, schedule))
    closed = {areas[section] for section, _ in outlook.closed if section in areas}
    showing: dict[int, list[Proposal]] = defaultdict(list)
    for proposal in shown:
        showing[max(range(len(names)), key=lambda area: len(trains[area] & proposal.previews.keys()))].append(proposal)
    order = sorted(
        {*hints, *closed, *showing},
        key=lambda area: (
            area not in showing,
            area not in closed,
            -sum(gains[window.numbers[k]] for k in trains[area]),
            area,
        ),
    )
    return [Region(names[area], trains[area], showing[area], None if area in closed else hints[area]) for area in order]


def _costs(problem: Problem, schedule: Schedule) -> Counter[int]:
    """By train."""
    costs = Counter[int]()
    for time_s, train, op in schedule.events:
        costs[train] += sum(
            per_s * (time_s - due_s) + step for due_s, per_s, step in problem.trains[train][op].costs if time_s >= due_s
        )
    return costs
