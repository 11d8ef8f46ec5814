"""The list of the hold rules: all that holds trains, apart from conflicts and closures.

To add a kind of hold:

1. Write its rule in a file beside this one, like `connections.py`. It is plain Python. It reads a `Scene`, and holds
   trains with `keep_at` or `keep_out`. The targets, their steadiness and the conflicts that follow need nothing more.
2. Put it in `HOLD_RULES`.
3. If it needs an input, give `Snapshot` a field. If it makes one train wait for another, also list the two in
   `Snapshot._dependencies`, or else a train of which there is no news has no times to read.

Rules run once all trains are predicted, before they are ordered. They run again after conflicts are resolved, since
the train that is waited for may have been held itself. Holds last for one cycle, and a rule has no memory, so what has
already happened must come in the snapshot: a train's times at the points behind it are only guesses.

A hold's `Reason` goes on the wire, so choose one of those that there are. A train that a rule holds is never left alone
to the signals, since they know nothing of the rule.
"""

from collections.abc import Callable

from ovm._cycle.holds.connections import keep_connections
from ovm._cycle.holds.keeping import Scene

HoldRule = Callable[[Scene], bool]
"""It gives True if it has held any train longer than before."""

HOLD_RULES: tuple[HoldRule, ...] = (keep_connections,)


def apply_rules(scene: Scene) -> bool:
    has_held = [rule(scene) for rule in HOLD_RULES]
    return any(has_held)
