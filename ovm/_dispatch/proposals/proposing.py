"""Finds up to three proposals: in one window, or on a large network area by area."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ovm._cycle.connections import with_feeders
from ovm._cycle.cycle import Cycle
from ovm._cycle.snapshot import Snapshot
from ovm._dispatch.areas.coordinator import Coordinator, Solver, one_by_one
from ovm._dispatch.areas.local import HEATS
from ovm._dispatch.areas.partition import partition
from ovm._dispatch.model import Cost, Operation
from ovm._dispatch.problem import Problem
from ovm._dispatch.proposals.actions import trials_of
from ovm._dispatch.proposals.closures import MEASURES
from ovm._dispatch.proposals.leads import Lead, area_count, leads
from ovm._dispatch.proposals.ranking import MOST, Name, Ranking, best_of
from ovm._dispatch.proposals.terms import Dispatching, Proposal
from ovm._dispatch.search import Search
from ovm._dispatch.strategies.catalogue import CONSTRUCTIVE, construct
from ovm._railway.railway import Railway

_MOST_LEADS = 8


def propose(
    railway: Railway,
    snapshot: Snapshot,
    terms: Dispatching | None = None,
    shown: Sequence[Proposal] = (),
    rejected: Collection[Name] = (),
) -> tuple[Proposal, ...]:
    """The best first. The same arguments always give the same proposals.

    `shown` are those of the last search, which stay for as long as they are worth it. No action of a proposal whose
    name is in `rejected` is proposed again.
    """
    return propose_with(one_by_one, railway, snapshot, terms or Dispatching(), shown, rejected)


def propose_with(
    solver: Solver,
    railway: Railway,
    snapshot: Snapshot,
    terms: Dispatching,
    shown: Sequence[Proposal],
    rejected: Collection[Name],
) -> tuple[Proposal, ...]:
    snapshot = replace(snapshot, connections=tuple(map(terms.priorities.limited, snapshot.connections)))
    cycle, barred = _resolved(railway, snapshot), frozenset[tuple[str, ...]]().union(*rejected)
    if (
        area_count(terms, len(cycle.forecasts)) > 1
        and (areas := leads(railway, cycle, terms, shown, solver)) is not None
    ):
        found: list[Proposal] = []
        for lead in areas[:_MOST_LEADS]:
            if lead.shown or len(found) < len(shown) + MOST:
                found += _in_area(railway, snapshot, terms, barred, lead)
        return best_of(found, shown)
    if (trials := trials_of(railway, cycle, terms)) is None:
        return ()
    ranking = Ranking(trials, snapshot, barred)
    # A closure calls for measures that no priority gives.
    regulates = terms.strategy == "priorities" and not any(o.variant.kind in MEASURES for o in trials.window.options)
    return ranking.regulated() if regulates else ranking.ranked(shown)


def _resolved(railway: Railway, snapshot: Snapshot) -> Cycle:
    cycle = Cycle(railway, snapshot)
    cycle.resolve()
    return cycle


def _in_area(railway: Railway, snapshot: Snapshot, terms: Dispatching, barred: Name, lead: Lead) -> list[Proposal]:
    """The real cycle checks them on the trains that come into the area, all the way to their destinations."""
    keys = with_feeders(railway, snapshot, lead.keys)
    few = railway.with_trains(railway.trains[key] for key in keys)
    named = {key for proposal in lead.shown for key in proposal.measures.routes}
    movable = None if lead.hints is None else named | {name[1] for name in lead.hints.options}
    if (trials := trials_of(few, _resolved(few, snapshot), terms, movable)) is None:
        return []
    found = Ranking(trials, snapshot, barred, lead.hints).ranked(lead.shown)
    return [replace(p, reasons=(f"This is in the control area {lead.area}.", *p.reasons)) for p in found]


def compile_proposals() -> None:
    """Loads the kernels that `propose` needs. The first time on a machine, this takes about half a minute."""
    first, second = Operation(duration_s=9, resources={0: 1}, successors=(1,)), Operation(costs=(Cost(0, 1),))
    problem = Problem([[first, second]] * 2)
    search = Search(problem.model, 1)
    for strategy in CONSTRUCTIVE:
        if (found := construct(strategy, problem, problem.planned, 1)) is not None:
            found.graph.way(0, 1, 0)
            search.adopt(found.graph.schedule())
    search.construct()
    search.improve(1, HEATS[0])
    Coordinator(problem, search.schedule(), partition(problem)).schedule()
