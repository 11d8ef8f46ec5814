"""What `--monitor` plays. These run in the playback's own process."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from gateway._capture import Packet
from gateway._replay import frame_in, plausible
from gateway._site import Site
from railml import InputError
from tools._commands.loading import scenario_of
from tools._input.capture import open_capture
from tools._input.keys import read_keys
from tools._input.replaying import replaying
from tools._input.site import open_site
from tools._options import Mode
from tools._playback import Playback, ReplayReel, SimulationReel
from tools._simulation import Simulation

_RATE = 10.0


def demonstration(name: str, rate: float = _RATE) -> tuple[Site, Playback]:
    site = open_site([name])
    railway = site.model.railway([site.first_day()])
    reel = SimulationReel(
        Simulation(railway, scenario_of(site, railway, Mode.OVM, (), seed=1), book=site.book, sfera=site.sfera)
    )
    while reel.cycles < 2 and reel.advance():
        pass
    return site, Playback(reel, rate)


def replay(path: Path, inputs: Sequence[str], keys: Path | None, rate: float = _RATE) -> tuple[Site, Playback]:
    site = open_site(inputs)
    permits = None if keys is None else read_keys(keys)
    with open_capture(path) as capture:
        frames = (frame_in(record) for record in capture if isinstance(record, Packet))
        end_s = max((frame.time_s for frame in frames if frame and plausible(frame.time_s)), default=None)
    if end_s is None:
        raise InputError(f"{path}: there is no EETROP message in it, so there is nothing to show")
    return site, Playback(ReplayReel(partial(replaying, path, site, permits, False), end_s), rate)
