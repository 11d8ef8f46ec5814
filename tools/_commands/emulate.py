"""`ovm emulate`: emulated trains against a running gateway."""

import asyncio
import datetime as dt
import glob
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AsyncExitStack, closing
from dataclasses import replace
from fnmatch import fnmatchcase

from pydantic import TypeAdapter, ValidationError

from das_emulator import NoGatewayError, World, read_clock, run_live
from das_emulator._live import ClockError
from das_emulator._nmea import Feed
from das_emulator._scenario import matches
from gateway._ground import Address, Permit, address_text
from gateway._service import Access, stop
from gateway._sfera import can_be_named
from gateway._site import Site
from ovm import Measures
from railml import InputError
from tools._commands.carrier import Carrier
from tools._commands.loading import require_trains, scenario_of
from tools._commands.simulate import print_run, verdict, watching
from tools._input.arguments import address, control_url, keep_apart
from tools._input.broker import access_of
from tools._input.keys import read_keys, read_token
from tools._input.site import open_site
from tools._input.tls import trusting
from tools._monitor.client import Client, RefusedError, UnreachableError
from tools._options import Emulating, Mode
from tools._show.terminal import minutes, note

_MEASURES = TypeAdapter(Measures)
_POLL_S = 0.2
_POST_S = 0.02
_MOST_POSTED = 1000
_LONG_WAIT_S = 30.0
_LEAD_S = 15.0
"""Well under a long wait, so that whoever takes the advice is not given it again."""
_BRISK_RATE = 60.0
_INTERRUPTED = 130
"""The status that shells expect after Ctrl-C."""


def run(inputs: Sequence[str], options: Emulating, as_json: bool) -> int:
    gateway = options.gateway
    host_and_port = address("--gateway", gateway)
    feeds = {text.rpartition("=")[0]: address("--real", text.rpartition("=")[2]) for text in options.real}
    if "" in feeds:
        raise InputError("--real: write it as TRAIN=HOST:PORT, like express=127.0.0.1:10110")
    client = _client(options)
    permits = {} if options.keys is None else read_keys(options.keys)
    access = access_of(options.sfera, options.credentials)
    site = open_site(inputs)
    if access is None and (options.sfera_trains or site.settings.equipment.sfera):
        raise InputError("trains that speak SFERA need a broker; give that of ovm serve with --sfera mqtt://HOST:PORT")
    if site.settings.equipment.feed != "none" and (client is None or not client.has_token):
        cure = "give the --control address of ovm serve, and one of its tokens in OVM_TOKEN"
        note(f"warning: {site.name}: the [equipment] feed cannot be posted; {cure}")
    keep_apart([*site.files, options.keys, options.credentials, options.token_file, options.ca], [options.trace])
    try:
        world = asyncio.run(_emulate(site, host_and_port, options, permits, feeds, client, access))
    except ClockError as error:
        raise InputError(f"--gateway {gateway}: {error}; start ovm emulate again") from error
    except (NoGatewayError, OSError) as error:
        cure = "start ovm serve first, and give its --listen address and the same --keys"
        raise InputError(f"--gateway {gateway}: {error}; {cure}") from error
    print_run(site, world, f"Against the gateway at {gateway}, seed {options.seed}", as_json)
    if world.done:
        return verdict(world)
    note(f"Stopped at {site.clock(world.time_s)}. Trains under way have their figures so far.")
    return _INTERRUPTED


def _client(options: Emulating) -> Client | None:
    if (control := options.control) is None:
        if options.ca or options.token_file:
            raise InputError("--ca and --token-file are for the control port; add --control https://HOST:PORT")
        return None
    if "://" not in control:
        control = address_text(address("--control", control))
    url = control_url(control, secure=options.ca is not None)
    return Client(url, read_token(options.token_file), trusting(options.ca))


def wait_note(site: Site, first_s: float, now_s: float, rate: float) -> str | None:
    """Tells of a long wait for the first train, and of what would really shorten it."""
    wait_s = (first_s - now_s) / rate
    if wait_s <= _LONG_WAIT_S:
        return None
    start = _start_before(site, first_s, rate)
    return f"The first train appears in {minutes(wait_s)} min:s of real time. To skip the wait, {start}"


def _start_before(site: Site, first_s: float, rate: float) -> str:
    """The clock runs from the gateway's start, so the lead is real time in which to start the emulator."""
    # Before midnight, the emulator would run the trains of the day before.
    midnight = dt.datetime.fromtimestamp(first_s, site.zone).replace(hour=0, minute=0, second=0, microsecond=0)
    start_s = max(math.floor(first_s - _LEAD_S * rate), midnight.timestamp())
    return f"start the gateway with --now {site.iso(start_s)} --rate {float(f'{rate:.2g}'):g}"


def _fit_units(numbers: Iterable[str], permits: Mapping[int, Permit]) -> dict[str, tuple[int, bytes]]:
    """Each train takes a key of its own: of those that may speak for it, one with the fewest wildcards."""
    free = dict(
        sorted(permits.items(), key=lambda item: (sum(p.count("*") / len(p) for p in item[1].trains if p), item[0]))
    )
    fitted = {}
    for number in numbers:
        unit = next((u for u, permit in free.items() if any(fnmatchcase(number, p) for p in permit.trains)), None)
        if unit is None:
            raise InputError(f"--keys: train {number} needs a key of its own that may speak for it; see ovm keys add")
        fitted[number] = unit, free.pop(unit).key or b""
    return fitted


async def _measures(client: Client) -> Measures:
    try:
        return _MEASURES.validate_python(await client.ask("/v1/measures"))
    except ValidationError as error:
        raise UnreachableError("what answers is no OVM gateway") from error


async def follow_measures(world: World, client: Client) -> None:
    """Tells the signaller of each change. While the control port is away, he keeps to what he has."""
    known = Measures()
    lost = False
    while True:
        try:
            measures = await _measures(client)
            lost = False
        except (UnreachableError, RefusedError) as error:
            if not lost:
                note(f"warning: {client.url}: {error}; the signaller keeps to the measures that he has")
            measures = known
            lost = True
        if measures != known:
            routes = {key: calls for key, calls in measures.routes.items() if known.routes.get(key) != calls}
            for key in world.refuses(Measures(routes=routes)):
                note(f"warning: the new route of {key} comes too late for the signaller")
            world.carry_out(known := measures)
        await asyncio.sleep(_POLL_S)


async def post_observations(world: World, client: Client) -> None:
    """What cannot be posted is lost, as it would be from a real describer."""
    lost = False
    while True:
        try:
            if observations := world.observations()[-_MOST_POSTED:]:
                await client.ask("/v1/observations", "POST", observations)
                lost = False
        except (UnreachableError, RefusedError) as error:
            if not lost:
                note(f"warning: {client.url}: {error}; observations are lost")
            lost = True
        await asyncio.sleep(_POST_S)


async def _emulate(
    site: Site,
    gateway: Address,
    options: Emulating,
    permits: Mapping[int, Permit],
    feeds: Mapping[str, Address],
    client: Client | None,
    access: Access | None,
) -> World:
    unit = min(permits, default=0)
    clock = await read_clock(gateway, unit, permits[unit].key if permits else None)
    now_s = clock.now_s()
    day = dt.datetime.fromtimestamp(now_s, site.zone).date()
    railway = site.model.railway([day])
    if not railway.trains:
        railway = site.model.railway([day + dt.timedelta(1)])
    require_trains(site, railway)
    for number in feeds:
        site.train(railway, number, where=f"--real {number}")
    scenario = scenario_of(site, railway, Mode.OVM, options.delays, options.seed, options.surroundings)
    scenario = replace(scenario, real=frozenset(feeds))
    if access is not None:
        named = [glob.escape(site.train(railway, n, where=f"--sfera-train {n}").number) for n in options.sfera_trains]
        scenario = replace(scenario, sfera=tuple(named) or scenario.sfera or ("*",))
        for train in railway.trains.values():
            if matches(train.number, scenario.sfera) and not can_be_named(train.number):
                raise InputError(f'"{train.number}" is no SFERA train number; choose other trains with --sfera-train')
    world = World(railway, scenario)
    if permits:
        fitted = (t.number for t in railway.trains.values() if world.fitted(t) and t.number not in feeds)
        numbers = dict.fromkeys(number for number in fitted if not matches(number, scenario.sfera))
        world = World(railway, replace(scenario, keys=_fit_units(numbers, permits)))
    note(f"The gateway's clock reads {site.iso(now_s)} and runs at {clock.rate:.3g} times real time.")
    if clock.rate == 0 or now_s > max(train.arrival_s for train in railway.trains.values()):
        cause = "stands still" if clock.rate == 0 else "is past the last train of the day"
        raise InputError(f"{site.name}: the gateway's clock {cause}; {_start_before(site, world.time_s, _BRISK_RATE)}")
    if world.time_s < now_s:
        note("Trains have already left; they run without advice up to the present.")
    elif text := wait_note(site, world.time_s, now_s, clock.rate):
        note(text)
    with watching(railway, "Emulating", options.trace) as watch, closing(Feed(railway, feeds)) as feed:

        def stepped() -> None:
            watch(world)
            feed.step(world)

        async with AsyncExitStack() as stack:
            if client is not None:
                stack.push_async_callback(client.close)
                try:
                    await _measures(client)
                except RefusedError as error:
                    raise InputError(f"--control {options.control}: {error}") from error
                except UnreachableError as error:
                    cure = "give the --control address of ovm serve"
                    raise InputError(f"--control {options.control}: {error}; {cure}") from error
                stack.push_async_callback(stop, asyncio.create_task(follow_measures(world, client)))
                if scenario.feed != "none" and client.has_token:
                    stack.push_async_callback(stop, asyncio.create_task(post_observations(world, client)))
            carrier = None if access is None else await stack.enter_async_context(Carrier(access, world, clock))
            publish = carrier.publish if carrier else lambda *_: None
            try:
                answers = await run_live(world, gateway, clock, stepped, publish)
            except asyncio.CancelledError:
                # Ctrl-C. A real railway's day is long, so the part that has run is worth showing.
                return world
    if carrier is not None and not carrier.profiles:
        note("warning: no SFERA unit was sent a profile; does ovm serve have the same --sfera, and serve company 9999?")
    elif not (answers or feeds or carrier):
        note("warning: the gateway never answered a train; does it run the same timetable?")
    return world
