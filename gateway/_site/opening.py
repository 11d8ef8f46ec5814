"""How a program opens a site file."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

from gateway._ground import fitted_trains
from gateway._site.site import read_site
from ovm import Closure, Dispatching, Railway, Restriction, Snapshot
from railml import InputError

_LATEST_S = 7.3e9


@dataclass(frozen=True, kw_only=True)
class OpenSite:
    """What a gateway would work with. `snapshot` has the site's fitted trains, works and connections, and no states.

    `findings` are the errors and warnings of its files. A train with an error is left out of the railway.
    """

    railway: Railway
    snapshot: Snapshot
    dispatching: Dispatching
    findings: tuple[str, ...]


def open_site(path: str | os.PathLike[str], time_s: float) -> OpenSite:
    """Reads a site file and all that it names, for the service days around a time. Raises `railml.InputError`."""
    if not (math.isfinite(time_s) and 0 < time_s < _LATEST_S):
        raise ValueError(f"time_s is {time_s}; give the seconds since the Unix epoch")
    if not Path(path).exists():
        raise InputError(f"{path}: there is no such file")
    site = read_site([os.fspath(path)], [Path(path)])
    timetable = site.timetable(railway := site.railway_at(time_s))
    snapshot = Snapshot(
        time_s=time_s,
        fitted=fitted_trains(railway, timetable.fitted, timetable.unequipped),
        closures=tuple(own for own in timetable.works if isinstance(own, Closure)),
        restrictions=tuple(own for own in timetable.works if isinstance(own, Restriction)),
        connections=tuple(timetable.connections),
    )
    findings = (*site.model.errors, *site.model.warnings)
    return OpenSite(railway=railway, snapshot=snapshot, dispatching=site.dispatching, findings=findings)
