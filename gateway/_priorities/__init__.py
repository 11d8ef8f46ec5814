"""Priorities, the rules that change them, and the rating of actual times. All of it lives in the state file."""

from gateway._priorities.ledger import WEEKDAYS, Change, Ledger
from gateway._priorities.loading import load, names_of
from gateway._priorities.register import Register
from gateway._priorities.regulator import Regulator, in_force, wait_of

__all__ = ["WEEKDAYS", "Change", "Ledger", "Register", "Regulator", "in_force", "load", "names_of", "wait_of"]
