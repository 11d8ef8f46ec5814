"""From a railway as it is now to the model, and from schedules to proposals that a dispatcher can accept."""

from ovm._dispatch.proposals.actions import Trials, trials_of
from ovm._dispatch.proposals.day import Day, delayed
from ovm._dispatch.proposals.measures import carried_out, onward_train, with_connections
from ovm._dispatch.proposals.proposing import compile_proposals, propose, propose_with
from ovm._dispatch.proposals.ranking import Ranking, improved
from ovm._dispatch.proposals.regulation import Outranks, Wait
from ovm._dispatch.proposals.terms import USUAL_PASSENGERS, Dispatching, Effect, Measures, Onward, Proposal
from ovm._dispatch.proposals.window import Window

__all__ = [
    "USUAL_PASSENGERS",
    "Day",
    "Dispatching",
    "Effect",
    "Measures",
    "Onward",
    "Outranks",
    "Proposal",
    "Ranking",
    "Trials",
    "Wait",
    "Window",
    "carried_out",
    "compile_proposals",
    "delayed",
    "improved",
    "onward_train",
    "propose",
    "propose_with",
    "trials_of",
    "with_connections",
]
