"""Interchangeable ways to choose orders and routes on the one model."""

from ovm._dispatch.strategies.baselines import first_come, listed_order
from ovm._dispatch.strategies.catalogue import CONSTRUCTIVE, Strategy, construct
from ovm._dispatch.strategies.least_cmax import amcc
from ovm._dispatch.strategies.pert import RULES, OrderRule
from ovm._dispatch.strategies.priority_rule import WHY, by_priority, steps_needed
from ovm._dispatch.strategies.search import Search

__all__ = [
    "CONSTRUCTIVE",
    "RULES",
    "WHY",
    "OrderRule",
    "Search",
    "Strategy",
    "amcc",
    "by_priority",
    "construct",
    "first_come",
    "listed_order",
    "steps_needed",
]
