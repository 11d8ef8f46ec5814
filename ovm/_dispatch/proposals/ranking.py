"""The proposals of one window, each checked by the real cycle and ranked against doing nothing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ovm._cycle import ExpectedRun, Snapshot
from ovm._dispatch.areas import HEATS
from ovm._dispatch.model import FixedOrder, Schedule
from ovm._dispatch.proposals.actions import ACTION_COST, Actions, Trials, connected
from ovm._dispatch.proposals.closures import closure_plans, off_peak
from ovm._dispatch.proposals.measures import measures_of
from ovm._dispatch.proposals.outcome import Outcome, outcome_of
from ovm._dispatch.proposals.regions import Hints
from ovm._dispatch.proposals.regulation import Regulation
from ovm._dispatch.proposals.runs import price_of, shuttle_s
from ovm._dispatch.proposals.terms import USUAL_PASSENGERS, Effect, Measures, Proposal
from ovm._dispatch.proposals.window import Option
from ovm._dispatch.proposals.words import Words, span
from ovm._dispatch.strategies import CONSTRUCTIVE, WHY, Search, construct

MOST = 3
_CHECKS = 5
"""How many new candidates are put to the real cycle."""
_LOYALTY = 0.25
"""A proposal that is on show keeps its place unless another is better by this share. It needs half the usual saving."""
_TRIALS = 4
_ATTEMPTS = 20
_FAULT_S = 3600.0
_NOTICED_S = 3.0
Name = frozenset[tuple[str, ...]]


class _Candidate(NamedTuple):
    actions: Actions
    strategy: str
    why: dict[tuple[int, int], str]


def improved(search: Search, rounds: int) -> Schedule:
    """The live search: a fixed number of rounds on one thread, so that the same input gives the same proposals."""
    for heat in HEATS:
        search.improve(rounds // len(HEATS), heat)
    return search.schedule()


class Ranking:
    """With `hints`, the search has been done elsewhere."""

    def __init__(
        self,
        trials: Trials,
        snapshot: Snapshot,
        barred: Name,
        hints: Hints | None = None,
        improve: Callable[[Search, int], Schedule] = improved,
    ) -> None:
        self._hints = hints
        self._improve = improve
        self._trials = trials
        self._window = trials.window
        self._snapshot = snapshot
        self._barred = barred
        self._terms = trials.window.terms
        self._words = Words(trials.window)
        self._nothing = trials.of(())

    def ranked(self, shown: Sequence[Proposal]) -> tuple[Proposal, ...]:
        trials = self._trials
        nothing = self._nothing
        worth = self._terms.worth_s * USUAL_PASSENGERS
        calm = nothing is not None and nothing.cost - nothing.graph.least_cost < worth / 2
        if calm and not self._window.problem.waivers:
            return ()
        old = [_Candidate(self._again(p), p.strategy, {}) for p in shown]
        old = [candidate for candidate in old if candidate.actions and trials.cost(candidate.actions) < trials.cost(())]
        new = {frozenset(c.actions): c for c in reversed(list(self._candidates()))}.values()
        promising = [c for c in new if c.actions and trials.cost(c.actions) + worth / 2 < trials.cost(())]
        chosen: list[_Candidate] = []
        for candidate in sorted(promising, key=lambda candidate: trials.cost(candidate.actions)):
            own = set(candidate.actions)
            if len(chosen) < _CHECKS and not any(own >= set(c.actions) or _alike(candidate, c) for c in chosen):
                chosen.append(candidate)
        if not (old or chosen) or (before := self._outcome(Measures())) is None:
            return ()
        names = {proposal.name for proposal in shown}
        scored = {}
        for candidate in (*chosen, *old):
            actions = trials.spelt_out(candidate.actions) if trials.of(candidate.actions) else ()
            if not actions or (found := trials.of(actions)) is None:
                continue
            name = frozenset(self._words.name(action, found) for action in actions)
            if name not in scored and name.isdisjoint(self._barred):
                proposal = self._checked(name, candidate._replace(actions=actions), before)
                least_s = self._terms.worth_s / (1 + (name in names))
                # Energy may tip the scales either way, but nothing is proposed that leaves the railway later.
                if proposal is not None and proposal.worth_s >= least_s and proposal.saved_s > 0:
                    scored[name] = proposal
        return best_of(scored.values(), shown)

    def regulated(self) -> tuple[Proposal, ...]:
        """What the priorities call for, whether or not it saves anything. The most urgent is first."""
        candidates = list(self._by_priority())
        if not candidates or (before := self._outcome(Measures())) is None:
            return ()
        found = []
        for candidate in candidates[:_CHECKS]:
            if (outcome := self._trials.of(candidate.actions)) is not None:
                name = frozenset(self._words.name(action, outcome) for action in candidate.actions)
                found.append(self._checked(name, candidate, before) if name.isdisjoint(self._barred) else None)
        return tuple(sorted(filter(None, found), key=lambda proposal: proposal.decide_by_s)[:MOST])

    def _by_priority(self) -> Iterator[_Candidate]:
        if (found := Regulation(self._window, self._terms.priorities).outcome()) is not None:
            for part in connected(self._trials.behind(found.graph.schedule())):
                if self._trials.of(part) is not None:
                    actions = self._trials.spelt_out(part)
                    yield _Candidate(actions, "priorities", {a[:2]: WHY for a in actions if isinstance(a, FixedOrder)})

    def _candidates(self) -> Iterator[_Candidate]:
        trials = self._trials
        terms = self._terms
        problem = self._window.problem
        search = Search(problem.model, 1) if terms.strategy == "search" and self._hints is None else None
        if self._hints is not None:
            yield from self._parts(self._here(self._hints), "search", {})
        for strategy in CONSTRUCTIVE if search else () if self._hints else (terms.strategy,):
            if (found := construct(strategy, problem, problem.planned, _TRIALS, terms.rules)) is not None:
                if search is not None:
                    search.adopt(found.graph.schedule())
                if search is None or strategy == "amcc":
                    why = {(choice.way.first, choice.way.second): choice.why for choice in found.choices}
                    yield from self._parts(trials.behind(found.graph.schedule()), strategy, why)
        if terms.strategy in ("fcfs", "timetable"):
            return
        if terms.priorities.trains:
            yield from (c._replace(actions=self._allowed(c.actions)) for c in self._by_priority())
        for actions in closure_plans(trials):
            if (found := trials.of(actions := self._allowed(actions))) is not None:
                yield _Candidate(actions, "closures", {})
                if search is not None:
                    search.adopt(found.graph.schedule())
        for option in self._window.options:
            if option.station and option.variant.kind == "planned":
                yield _Candidate(self._allowed((option,)), "connections", {})
        if search is not None and (search.cost < float("inf") or any(search.construct() for _ in range(_ATTEMPTS))):
            yield from self._parts(trials.behind(self._improve(search, terms.rounds)), "search", {})

    def _parts(self, actions: Actions, strategy: str, why: dict[tuple[int, int], str]) -> Iterator[_Candidate]:
        for part in self._trials.parts(self._allowed(actions)):
            yield _Candidate(part, strategy, why)

    def _allowed(self, actions: Actions) -> Actions:
        found = self._trials.of(actions) if self._barred else None
        return off_peak(self._trials, tuple(a for a in actions if self._words.name(a, found) not in self._barred))

    def _again(self, proposal: Proposal) -> Actions:
        """Its actions in the present window, or none if it is too late for any of them."""
        window = self._window
        names = {name for name in proposal.name if name[0] != "order"}
        sections = {window.railway.section_name(s): s for s in window.problem.resources if isinstance(s, int)}
        decisions = proposal.measures.decisions
        actions = self._here(Hints(names, [(d.first, d.second, sections.get(d.section or "", -1)) for d in decisions]))
        return actions if len(actions) == len(names) + len(decisions) else ()

    def _here(self, hints: Hints) -> Actions:
        numbers = self._window.numbers
        sections = self._window.problem.numbers
        return (
            *(option for option in self._window.options if self._words.name(option) in hints.options),
            *(
                FixedOrder(numbers[first], numbers[second], section)
                for first, second, section in hints.orders
                if first in numbers and second in numbers and section in sections
            ),
        )

    def _outcome(self, measures: Measures) -> Outcome | None:
        return outcome_of(self._window.railway, self._snapshot, self._window.numbers, measures, self._terms)

    def _checked(self, name: Name, candidate: _Candidate, before: Outcome) -> Proposal | None:
        window = self._window
        terms = self._terms
        words = self._words
        actions = candidate.actions
        found = self._trials.of(actions)
        assert found is not None
        measures = measures_of(window, actions, found)
        after = self._outcome(measures)
        if after is None or after.faults > before.faults or after.delays_s.keys() != before.delays_s.keys():
            return None
        cost = after.cost
        starts = []
        for action in actions:
            if isinstance(action, Option):
                train = window.standings[action.train].run.variant.train
                variant = action.variant
                cost += price_of(train, variant, terms)
                if variant.kind == "short turn" and len(after.forecasts[train.key]) == 1:
                    there_s = variant.train.arrival_s + shuttle_s(window.railway, train, variant, terms)
                    more_s = max(there_s - (variant.onward.departure_s if variant.onward else train.arrival_s), 0)
                    cost = cost + terms._weight(train) * more_s
                    after.delays_s[train.key] = after.delays_s[train.key] + more_s
                starts += [window.parts_s(action, outcome) for outcome in (self._nothing or found, found)]
            elif (way := found.graph.way(*action)) is not None:
                starts.append(int(found.graph.alone_s[way.gate]))
        changed = [
            key for key, own in after.forecasts.items() if key in measures.routes or _moved(own, before.forecasts[key])
        ]
        effects = [
            Effect(
                key,
                after.delays_s[key] - before.delays_s[key],
                after.energy_kwh(key) - before.energy_kwh(key),
                float(after.penalties[key] - before.penalties[key]) if terms.regime else None,
            )
            for key in changed
        ]
        total_s = sum(effect.delay_s for effect in effects)
        verdict = (
            f"The cycle confirms it: the trains arrive {span(total_s)} {'later' if total_s > 0 else 'sooner'} in all."
        )
        # The cycle has no times for trains that lock each other in, so there is none to compare with.
        verdicts = () if self._nothing is None else (verdict,)
        return Proposal(
            name=name,
            title=words.title(actions, found),
            actions=tuple(words.actions(actions, found, measures)),
            reasons=(*words.reasons(actions, self._nothing, found, candidate.why), *verdicts),
            strategy=candidate.strategy,
            measures=measures,
            saved_s=(before.cost - cost) / USUAL_PASSENGERS
            + _FAULT_S * (before.faults - after.faults) * (self._nothing is None),
            decide_by_s=max(min(starts, default=0) - window.railway.rules.lead_s, window.now_s + terms.notice_s),
            effects=tuple(sorted(effects, key=lambda effect: effect.delay_s)),
            goals=tuple(words.goals(actions, found)),
            broken=tuple(c for link, c in after.broken.items() if link not in before.broken),
            kept=tuple(c for link, c in before.broken.items() if link not in after.broken),
            penalty=float(sum(after.penalties.values()) - sum(before.penalties.values())) if terms.regime else None,
            previews={key: after.preview(key) for key in changed},
            _energy_s=-sum(effect.energy_kwh for effect in effects) / window.railway.rules.delay_kwh_per_s,
        )


def best_of(proposals: Iterable[Proposal], shown: Sequence[Proposal]) -> tuple[Proposal, ...]:
    """One that has all the actions of a better one, and more, is left out."""
    names = {proposal.name for proposal in shown}

    def score(proposal: Proposal) -> float:
        loyalty_s = _LOYALTY * proposal.worth_s * (proposal.name in names)
        return proposal.worth_s - ACTION_COST / USUAL_PASSENGERS * len(proposal.name) + loyalty_s

    best = sorted(proposals, key=lambda proposal: -score(proposal))
    return tuple(p for place, p in enumerate(best) if not any(p.name >= better.name for better in best[:place]))[:MOST]


def _alike(one: _Candidate, other: _Candidate) -> bool:
    """The same orders, with the same trains moved in the same way."""
    looks = (
        {(a.train, a.variant.kind, a.variant.calls, a.waits) if isinstance(a, Option) else a[:2] for a in c.actions}
        for c in (one, other)
    )
    return next(looks) == next(looks)


def _moved(after: Sequence[ExpectedRun], before: Sequence[ExpectedRun]) -> bool:
    return bool(abs(after[0].expected_s - before[0].expected_s).max() > _NOTICED_S)
