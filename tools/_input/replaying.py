"""A capture file, replayed through a gateway on a site."""

import datetime as dt
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from gateway import Advice, Targets
from gateway._capture import Note
from gateway._ground import Permit, Timetable
from gateway._replay import Moment, Replay, frame_in
from gateway._site import Site
from railml import InputError
from tools._input.capture import open_capture
from tools._show.terminal import note


@contextmanager
def replaying(
    path: Path, site: Site, keys: Mapping[int, Permit] | None, warn: bool = True
) -> Iterator[tuple[Replay, Iterator[Moment]]]:
    def timetable(time_s: float, day: dt.date | None) -> Timetable:
        if day is None:
            return site.timetable(site.railway_at(time_s))
        return site.timetable(site.model.railway([day]))._replace(fitted=["*"])

    replay = Replay(timetable, keys)
    with open_capture(path, warn=False) as capture:
        if not path.is_file():
            raise InputError(f"{path}: it is read twice, so it must be a file; save the capture first")
        answered = any(
            isinstance(record, Note) or ((frame := frame_in(record)) and isinstance(frame.body, Targets | Advice))
            for record in capture
        )
    with open_capture(path, warn) as capture:
        yield replay, replay.moments(capture, answered)
        replay.skipped += capture.skipped
    for warning in replay.warnings if warn else ():
        note(f"warning: {path}: {warning}")
