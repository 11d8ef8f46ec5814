"""Finds up to three proposals: in one window, or on a large network region by region."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import islice

from ovm._cycle import Outlook, Snapshot, with_feeders
from ovm._dispatch.areas import HEATS, Coordinator, Solver, one_by_one, partition
from ovm._dispatch.model import Cost, Operation, Problem
from ovm._dispatch.proposals.actions import Trials, trials_of
from ovm._dispatch.proposals.by_areas import by_areas
from ovm._dispatch.proposals.closures import MEASURES
from ovm._dispatch.proposals.disturbances import disturbances
from ovm._dispatch.proposals.ranking import MOST, Name, Ranking, best_of
from ovm._dispatch.proposals.regions import Region
from ovm._dispatch.proposals.terms import Dispatching, Proposal
from ovm._dispatch.strategies import CONSTRUCTIVE, Search, construct
from ovm._railway import Railway

_MOST_REGIONS = 8
_LARGE = 120
"""From so many trains on, a network is not searched as one window."""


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
    outlook = Outlook(railway, snapshot)
    barred = frozenset[tuple[str, ...]]().union(*rejected)
    if (regions := _regions(solver, railway, outlook, terms, shown)) is None:
        trials = trials_of(railway, outlook, terms)
        return () if trials is None else _best(Ranking(trials, snapshot, barred), trials, shown)
    found: list[Proposal] = []
    for region in islice(regions, _MOST_REGIONS):
        if not region.shown and len(found) >= len(shown) + _wanted(region, shown):
            break
        found += _in_region(railway, snapshot, terms, barred, region)
    if terms.strategy == "priorities":
        return tuple(sorted({own.name: own for own in found}.values(), key=lambda own: own.decide_by_s)[:MOST])
    return best_of(found, shown)


def _wanted(region: Region, shown: Sequence[Proposal]) -> int:
    """New proposals. A search of its own takes seconds, so an empty board gets the first that there is."""
    return MOST if shown or region.hints is not None else 1


def _regions(
    solver: Solver, railway: Railway, outlook: Outlook, terms: Dispatching, shown: Sequence[Proposal]
) -> Iterable[Region] | None:
    """None if the network is searched as one window."""
    if terms.strategy == "search" and (len(terms.areas) or terms.area_count) > 1:
        return by_areas(railway, outlook, terms, shown, solver)
    is_large = len(outlook.trains) >= _LARGE and terms.area_count != 1
    return disturbances(outlook, terms, shown) if is_large else None


def _best(ranking: Ranking, trials: Trials, shown: Sequence[Proposal]) -> tuple[Proposal, ...]:
    # A closure calls for measures that no priority gives.
    has_closure = any(option.variant.kind in MEASURES for option in trials.window.options)
    is_regulated = trials.window.terms.strategy == "priorities" and not has_closure
    return ranking.regulated() if is_regulated else ranking.ranked(shown)


def _in_region(
    railway: Railway, snapshot: Snapshot, terms: Dispatching, barred: Name, region: Region
) -> list[Proposal]:
    """The real cycle checks them on the region's trains, all the way to their destinations."""
    keys = with_feeders(railway, snapshot, region.keys)
    few = railway.with_trains(railway.trains[key] for key in keys)
    snapshot = snapshot._of(keys)
    named = {key for proposal in region.shown for key in proposal.measures.routes}
    movable = None if region.hints is None else named | {name[1] for name in region.hints.options}
    if (trials := trials_of(few, Outlook(few, snapshot), terms, movable)) is None:
        return []
    found = _best(Ranking(trials, snapshot, barred, region.hints), trials, region.shown)
    where = (f"This is in the control area {region.area}.",) if region.area else ()
    return [replace(proposal, reasons=(*where, *proposal.reasons)) for proposal in found]


def compile_proposals() -> None:
    """Loads the kernels that `propose` needs. The first time on a machine, this takes about half a minute."""
    first = Operation(duration_s=9, resources={0: 1}, successors=(1,))
    second = Operation(costs=(Cost(0, 1),))
    problem = Problem([[first, second]] * 2)
    search = Search(problem.model, 1)
    for strategy in CONSTRUCTIVE:
        if (found := construct(strategy, problem, problem.planned, 1)) is not None:
            found.graph.way(0, 1, 0)
            search.adopt(found.graph.schedule())
    search.construct()
    search.improve(1, HEATS[0])
    Coordinator(problem, search.schedule(), partition(problem)).schedule()
