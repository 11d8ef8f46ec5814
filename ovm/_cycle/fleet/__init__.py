"""The tables that last from cycle to cycle. Each step of a cycle fills in its own part, and reads the earlier ones."""

from ovm._cycle.fleet.admission import Admission
from ovm._cycle.fleet.conditions import Conditions
from ovm._cycle.fleet.findings import Finding, Flaw, conflicts_of, note_finding
from ovm._cycle.fleet.fleet import Contest, Fleet, GivenOrder, OrderTables, Overlap, Shown, clear_index, index_under
from ovm._cycle.fleet.forecast import COUNTED_S, Forecast, NOISE_M, Occupation, Point, Role, Route, STANDING_MPS, StayPart, TOUCH_S, expected_at_s, first_ahead, hold_count, hold_number, is_advised_of, is_closing_up, least_s, place_m, signal_ahead_m, stay_at, stay_name, was_closing_up
from ovm._cycle.fleet.holds import Cause, Hold, NO_ROUTE
from ovm._cycle.fleet.inputs import Doubt
from ovm._cycle.fleet.meetings import Compared, HEAD_ON, Meeting, OPEN, Part, Party, Precedence, party
from ovm._cycle.fleet.memory import NOT_ASKED, TRUSTED, Timed, memories_of, store_memories
from ovm._cycle.fleet.risk import CAUTION_KWH, margins
from ovm._cycle.fleet.roster import GRACE_S, MAX_WIDENING_S, OVERRUN_S
from ovm._cycle.fleet.targets import BOUNDS, BoundKind, TargetPoint, insert_target, place_for
from ovm._cycle.fleet.workspace import Traced, Workspace

__all__ = ["Admission", "BOUNDS", "BoundKind", "CAUTION_KWH", "COUNTED_S", "Cause", "Compared", "Conditions", "Contest", "Doubt", "Finding", "Flaw", "Fleet", "Forecast", "GRACE_S", "GivenOrder", "HEAD_ON", "Hold", "MAX_WIDENING_S", "Meeting", "NOISE_M", "NOT_ASKED", "NO_ROUTE", "OPEN", "OVERRUN_S", "Occupation", "OrderTables", "Overlap", "Part", "Party", "Point", "Precedence", "Role", "Route", "STANDING_MPS", "Shown", "StayPart", "TOUCH_S", "TRUSTED", "TargetPoint", "Timed", "Traced", "Workspace", "clear_index", "conflicts_of", "expected_at_s", "first_ahead", "hold_count", "hold_number", "index_under", "insert_target", "is_advised_of", "is_closing_up", "least_s", "margins", "memories_of", "note_finding", "party", "place_for", "place_m", "signal_ahead_m", "stay_at", "stay_name", "store_memories", "was_closing_up"]
