"""What each train did with its advice, summed up as it runs, for `ovm report`. It bears on no advice."""

from gateway._logbook.energy import LONGEST_GAP_S, Sample, work_j
from gateway._logbook.entry import Entry, Hold, Keeping, Misses, Source, TargetKind
from gateway._logbook.errors import HORIZONS_MIN
from gateway._logbook.logbook import KEPT_S, Logbook, Page
from gateway._logbook.points import KEPT_WITHIN_S, NOTICE_S

__all__ = [
    "HORIZONS_MIN",
    "KEPT_S",
    "KEPT_WITHIN_S",
    "LONGEST_GAP_S",
    "NOTICE_S",
    "Entry",
    "Hold",
    "Keeping",
    "Logbook",
    "Misses",
    "Page",
    "Sample",
    "Source",
    "TargetKind",
    "work_j",
]
