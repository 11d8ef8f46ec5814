"""`ovm conform`: tests a unit."""

import secrets
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from das_emulator import Scenario, World
from das_emulator._nmea import Feed
from gateway._conform import Session
from gateway._ground import Address, Permit, Timetable, address_text
from gateway._service import bound
from ovm import Railway, Train
from railml import InputError
from tools._commands.loading import require_trains
from tools._input.arguments import address, keep_apart
from tools._input.keys import read_keys
from tools._input.site import open_site
from tools._serving.exposure import is_loopback
from tools._show.junit import write_junit
from tools._show.terminal import note, print_json, print_table, say

_POLL_S = 0.1


def run(
    inputs: Sequence[str],
    listen: str,
    keys: Path | None,
    insecure: bool,
    feed: str | None,
    emulated: bool,
    timeout_s: float,
    junit: Path | None,
    as_json: bool,
) -> int:
    udp = address("--listen", listen)
    if not (insecure or keys or is_loopback(udp)):
        raise InputError(f"--listen {listen}: to listen beyond this machine, give --keys or --insecure")
    site = open_site(inputs)
    keep_apart([*site.files, keys], [junit])
    railway = site.model.railway([site.first_day()])
    require_trains(site, railway)
    if emulated:
        session = against_emulator(railway)
    else:
        number, _, fed = (feed or "").rpartition("=")
        feeds = {} if feed is None else {number: address("--feed", fed)}
        if feeds:
            railway = railway.with_trains([_leaving_now(site.train(railway, number, where="--feed TRAIN=H:P"))])
        session = Session(Timetable(railway), None if keys is None else read_keys(keys))
        world = World(railway, Scenario(real=frozenset(feeds)))
        try:
            with bound(udp) as link, closing(Feed(railway, feeds)) as nmea:
                note(
                    f"Point the unit at UDP {address_text(link.getsockname()[:2])}. The checks take about six minutes."
                )

                def keep_up() -> None:
                    while feeds and not world.done and world.time_s < time.time():
                        world.step()
                        nmea.step(world)

                _converse(session, link, timeout_s, keep_up)
        except OSError as error:
            raise InputError(f"--listen {listen}: {error.strerror}; choose another address") from error
    results = sorted(session.results, key=lambda result: result.name not in ("framing", "signing"))
    verdicts = [result.verdict for result in results]
    if junit is not None:
        write_junit(junit, "conform", results)
    if as_json:
        print_json({"passed": "fail" not in verdicts, "checks": [result._asdict() for result in results]})
    else:
        title = f"Unit {session.last.unit} on train {session.last.train}" if session.last else "No unit"
        print_table(
            title, ["Check", "Result", "Reason"], ([n, v.upper() if v == "fail" else v, r] for n, v, r in results)
        )
        say(f"{verdicts.count('pass')} passed, {verdicts.count('fail')} failed, {verdicts.count('skip')} skipped.")
    return int("fail" in verdicts)


def against_emulator(railway: Railway) -> Session:
    """The emulated unit runs the longest train alone, with a key made for the occasion."""
    train = max(railway.trains.values(), key=lambda t: railway.paths[t.key].length_m)
    key = secrets.token_bytes(32)
    world = World(railway.with_trains([train]), Scenario(keys={train.number: (1, key)}))
    session = Session(Timetable(railway), {1: Permit(key=key)})
    while not (session.done or world.done):
        for unit, data in world.step():
            for answer in session.hear(data):
                world.deliver(unit, answer)
    session.finish("the train's run is too short for all the checks")
    return session


def _leaving_now(train: Train) -> Train:
    shift_s = round(time.time() + 20 - train.departure_s)
    times = ((c, c.arrival_s and c.arrival_s + shift_s, c.departure_s and c.departure_s + shift_s) for c in train.calls)
    return replace(train, calls=tuple(replace(call, arrival_s=a, departure_s=d) for call, a, d in times))


def _converse(session: Session, link: socket.socket, timeout_s: float, keep_up: Callable[[], None]) -> None:
    link.settimeout(_POLL_S)
    heard_s = time.monotonic()
    shown = 0
    while not session.done:
        keep_up()
        with suppress(TimeoutError, ConnectionError):
            source: Address
            data, source = link.recvfrom(2048)
            last = session.last
            for answer in session.hear(data):
                link.sendto(answer, source)
            heard_s = heard_s if session.last is last else time.monotonic()
        if time.monotonic() > heard_s + timeout_s:
            session.finish(f"no usable report came for {timeout_s:g} s")
        for result in session.results[shown:] if not session.done else ():
            note(f"{result.name}: {result.verdict}")
        shown = len(session.results)
