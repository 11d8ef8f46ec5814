"""A part of a large network, for which proposals are found on their own."""

from typing import NamedTuple

from ovm._dispatch.proposals.terms import Proposal


class Hints(NamedTuple):
    """Actions in a form that holds in any window: the names of options, and two trains' keys with a section."""

    options: set[tuple[str, ...]]
    orders: list[tuple[str, str, int]]


class Region(NamedTuple):
    """Its trains, and the proposals on show there. `area` names it if it is a control area.

    With `hints`, the search has been done already. Otherwise its trains are searched as one window.
    """

    area: str
    keys: set[str]
    shown: list[Proposal]
    hints: Hints | None
