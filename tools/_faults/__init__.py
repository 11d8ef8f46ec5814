"""The production gateway on a virtual clock, among seeded faults and under separate observers. See docs/faults.md.

day, script     what is drawn from the seed: a railway with its trains, and what goes wrong when
loop, machine   virtual time, and stand-ins for all that a process touches: clock, disk, socket, broker, worker
process         one life of the gateway, from its start to its death
dispatcher      gives commands and acknowledges alarms, and remembers the answers
observers       the promises. They see what crosses the process's edge, and change nothing
run             puts these together for one seed
"""

from tools._faults.observers import RECOVERY_S
from tools._faults.run import Verdict, run_day
from tools._faults.script import DAY_S, Kind, script_of

__all__ = ["DAY_S", "RECOVERY_S", "Kind", "Verdict", "run_day", "script_of"]
