"""Railways as bytes, for the workers. Pickling a country takes seconds, which the event loop does not have."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar
from weakref import WeakKeyDictionary

from ovm import Railway

_T = TypeVar("_T")
_ATTEMPTS = 5
_KNOWN: WeakKeyDictionary[Railway, bytes] = WeakKeyDictionary()
"""A railway never changes, so its pickle serves every worker for as long as the railway lasts."""


def remember_pickle(railway: Railway, data: bytes) -> None:
    _KNOWN[railway] = data


def pickled_like(railway: Railway) -> tuple[Railway, bytes]:
    """A railway on the same tracks that has been pickled already, or else this one. Call it in a thread."""
    # Another thread may add to the dictionary, and keyrefs takes its copy in one step.
    for reference in reversed(_KNOWN.keyrefs()):
        known = reference()
        if known is not None and known._surveyor is railway._surveyor and known.rules == railway.rules:
            return known, _KNOWN[known]
    remember_pickle(railway, data := pickled(railway))
    return railway, data


def pickled(value: object) -> bytes:
    return undisturbed(lambda: pickle.dumps(value, pickle.HIGHEST_PROTOCOL))


def undisturbed(pickling: Callable[[], _T]) -> _T:
    """Railways remember what is worked out from them. Pickling fails if another thread adds to that just then."""
    for _ in range(_ATTEMPTS - 1):
        with suppress(RuntimeError):
            return pickling()
    return pickling()
