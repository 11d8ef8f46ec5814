"""Proposes and revises the measures for a closed track: single-line working, diversion, and turning trains short."""

from collections.abc import Iterator

import numpy as np

from ovm._dispatch.model import Selection
from ovm._dispatch.proposals.actions import Actions, Trials
from ovm._dispatch.proposals.variants import Kind
from ovm._dispatch.proposals.window import Option
from ovm._dispatch.strategies import amcc

MEASURES: tuple[Kind, ...] = ("single line", "diversion", "short turn")
_PEAK_S = 1200


def closure_plans(trials: Trials) -> Iterator[Actions]:
    """One for each measure that any train could take. It is proposed for all of them, and then revised.

    The revision finds orders for the new conflicts, and gives up the measure for each train that does better
    without. Since delay is weighted by passengers, those are the emptiest.
    """
    window = trials.window
    for kind in MEASURES:
        options = {option.train: option for option in reversed(window.options) if option.variant.kind == kind}
        actions: Actions = ()
        for option in sorted(options.values(), key=lambda option: window.standings[option.train].next_s):
            if trials.of((*actions, option)) is not None:
                actions += (option,)
        if actions and (first := trials.of(actions)) is not None:
            if (ordered := amcc(window.problem, first.graph.routes, 0)) is not None:
                actions = min(actions, trials.behind(ordered.graph.schedule()), key=trials.cost)
            yield trials.pruned(actions)


def off_peak(trials: Trials, actions: Actions) -> Actions:
    """Takes the emptiest trains off a diversion until no section of it is fuller than the site allows."""
    window = trials.window
    limit = trials.window.terms.peak_load
    while (found := trials.of(actions)) is not None:
        diverted = [action for action in actions if isinstance(action, Option) and action.variant.kind == "diversion"]
        too_full = [option for option in diverted if peak_load(found, option) > limit]
        if not too_full:
            break
        emptiest = min(too_full, key=lambda option: window.terms._weight(option.variant.train))
        actions = tuple(action for action in actions if action is not emptiest)
    return actions


def peak_load(found: Selection, option: Option) -> float:
    """The greatest share of any twenty minutes for which a section that the option adds is blocked."""
    problem = found.graph.problem
    peak = 0.0
    ops = problem.trains[option.train]
    planned = {name for op in problem.planned[option.train] for name in ops[op].resources}
    for section in {name for op in option.ops for name in ops[op].resources} - planned:
        _, from_s, until_s = np.array(list(found.graph.holders(section))).T
        if len(from_s) > 1:
            blocked_s = np.minimum(until_s, from_s[:, None] + _PEAK_S) - np.maximum(from_s, from_s[:, None])
            peak = max(peak, blocked_s.clip(0).sum(axis=1).max() / _PEAK_S)
    return peak
