"""The ground side of EETROP without any I/O: bytes and the time go in, datagrams come out."""

from gateway._ground.board import Board, Question, Search, StaleProposalError, UnknownProposalError
from gateway._ground.book import (
    ANY,
    STANDARD,
    ActiveRule,
    Book,
    DisruptionKind,
    DisruptionSet,
    Key,
    Norm,
    RuleError,
    View,
)
from gateway._ground.checkpoints import Checkpoint, checkpoint, resume
from gateway._ground.clock_steps import follow_clock
from gateway._ground.commands import Accept, AddTrain, Command, CommandError, Order, Reject, Reload, Visit, Withdraw
from gateway._ground.directory import nearest
from gateway._ground.endings import Succession
from gateway._ground.events import Event, NewPlan, Notice, Passage
from gateway._ground.ground import Ground, Hearing, Timetable, fitted_trains
from gateway._ground.health import Health, Status
from gateway._ground.interpretation import interpret
from gateway._ground.links import VALID_S, Address, Datagram, address_text, is_topic
from gateway._ground.locations import Atlas, kind_of, on_time_m
from gateway._ground.observations import HARMLESS, Delivery, Observation, Outcome, StationEvent
from gateway._ground.observer import OBSERVATION_AHEAD_S, OLDEST_OBSERVATION_S
from gateway._ground.operations import Operations
from gateway._ground.passages import AT_STOP_M, first_seen
from gateway._ground.posted import Posted, observation_of
from gateway._ground.sfera_terms import Terms
from gateway._ground.tracker import Alike, Fix, Rejection, alike_trains
from gateway._ground.units import FIRST_SFERA_UNIT, MAX_AGE_S, MAX_AHEAD_S, MAX_UNITS, Permit, Unit

__all__ = [
    "ANY",
    "AT_STOP_M",
    "FIRST_SFERA_UNIT",
    "HARMLESS",
    "MAX_AGE_S",
    "MAX_AHEAD_S",
    "MAX_UNITS",
    "OBSERVATION_AHEAD_S",
    "OLDEST_OBSERVATION_S",
    "STANDARD",
    "VALID_S",
    "Accept",
    "ActiveRule",
    "AddTrain",
    "Address",
    "Alike",
    "Atlas",
    "Board",
    "Book",
    "Checkpoint",
    "Command",
    "CommandError",
    "Datagram",
    "Delivery",
    "DisruptionKind",
    "DisruptionSet",
    "Event",
    "Fix",
    "Ground",
    "Health",
    "Hearing",
    "Key",
    "NewPlan",
    "Norm",
    "Notice",
    "Observation",
    "Operations",
    "Order",
    "Outcome",
    "Passage",
    "Permit",
    "Posted",
    "Question",
    "Reject",
    "Rejection",
    "Reload",
    "RuleError",
    "Search",
    "StaleProposalError",
    "StationEvent",
    "Status",
    "Succession",
    "Terms",
    "Timetable",
    "Unit",
    "UnknownProposalError",
    "View",
    "Visit",
    "Withdraw",
    "address_text",
    "alike_trains",
    "checkpoint",
    "first_seen",
    "fitted_trains",
    "follow_clock",
    "interpret",
    "is_topic",
    "kind_of",
    "nearest",
    "observation_of",
    "on_time_m",
    "resume",
]
