"""The list of the rules that hold trains, apart from conflicts and closures.

To add a kind of hold, write its rule in a file beside this one, and put it in `RULES`. If it needs a new input, add
that to `Snapshot` or to `Rules`. A rule is plain Python. It reads a `Scene`, and holds trains with `keep_at` or
`keep_out`. Targets, steadiness and the conflicts that follow are then taken care of.

Rules run once all trains are predicted, before they are ordered. They run again after conflicts are resolved, since
the train that is waited for may have been held itself. Holds last for one cycle, so a rule says in each what it wants.
"""

from collections.abc import Callable

from ovm._cycle.holds.connections import keep_connections
from ovm._cycle.holds.keeping import Scene

Rule = Callable[[Scene], bool]
"""It gives True if it has held any train longer than before."""

RULES: tuple[Rule, ...] = (keep_connections,)


def apply_rules(scene: Scene) -> bool:
    has_held = [rule(scene) for rule in RULES]
    return any(has_held)
