"""What crosses the pipe to a worker and back. Each message is a pickle, after its length in eight bytes."""

import sys
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from gateway._cluster import LOCAL, Cluster
from gateway._ground import Search
from ovm import Plan, Snapshot, Train
from ovm._cycle import Predictions

PIPE_BYTES = 1 << 20


def widen(pipe: BinaryIO) -> None:
    """Each time that a pipe is full costs a turn of the gateway's loop, in which it may tell many trains their plans.

    A country's plan is a hundred times the usual size of a pipe, and its railway a thousand times.
    """
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, ValueError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


class NewTrains(NamedTuple):
    """How the timetable differs from the one that the worker has. It comes before a job, as a whole railway may."""

    changed: list[Train]
    removed: Set[str]


class Job(NamedTuple):
    """Without a snapshot the worker only prepares. The snapshot has only the states that are new, less those `gone`.

    Unless `dropped` is None, the previous plan is the worker's own without those trains.
    """

    time_s: float
    snapshot: Snapshot | None = None
    gone: Sequence[str] = ()
    dropped: frozenset[str] | None = None
    search: Search | None = None
    cluster: Cluster = LOCAL


class Changes(NamedTuple):
    """A plan with only the targets and predictions that the plan before lacks, and who has any."""

    plan: Plan
    advised: list[str]


def changes_of(result: Plan, before: Plan | None) -> Changes:
    earlier_targets = before.targets if before else {}
    earlier = _packed(before)
    targets = {key: own for key, own in result.targets.items() if earlier_targets.get(key) is not own}
    packed = {key: own for key, own in _packed(result).items() if earlier.get(key) is not own}
    return Changes(result._with(targets=targets, predictions=Predictions(packed), _lineage=None), list(result.targets))


def whole_plan(changes: Changes, before: Plan | None) -> Plan:
    result = changes.plan
    targets = {**(before.targets if before else {}), **result.targets}
    packed = {**_packed(before), **_packed(result)}
    return result._with(
        targets={key: targets[key] for key in changes.advised},
        predictions=Predictions({key: packed[key] for key in result._carry.predicted}),
    )


def _packed(result: Plan | None) -> Mapping[str, bytes]:
    return result.predictions.packed if result and isinstance(result.predictions, Predictions) else {}
