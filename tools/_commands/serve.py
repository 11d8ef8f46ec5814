"""`ovm serve`: the gateway.

After a crash, trains go without advice for as long as the start takes. So three things go on at once in it: the site
is read, the worker loads its code, and the units' reports are collected.
"""

import asyncio
import gc
import logging
import os
import ssl
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AsyncExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rich.console import Console

from gateway._capture import Recorder
from gateway._control import Control, Desk
from gateway._feeds import Poller
from gateway._ground import Address, Ground, Permit, Timetable, address_text
from gateway._service import Clock, EventLog, Gateway, Server, Worker, logging_aside, stop
from gateway._site import Site, instant
from gateway._store import EVERY_UNIT, LEASE_S, StateFileBusyError, StateFileError, Store
from railml import InputError
from tools._commands.executor import cluster_of
from tools._commands.loading import mention_findings, require_trains
from tools._input.arguments import address
from tools._input.broker import access_of, refusal
from tools._input.feeds import sources_of
from tools._input.keys import read_keys, read_tokens
from tools._input.tls import presenting
from tools._options import LogFormat, Serving
from tools._serving.aside import aside
from tools._serving.early import EarlyUdp
from tools._serving.exposure import check_units, guards_reading, is_loopback, mention_sfera
from tools._serving.patience import TRY_AGAIN, LateError, refusal_of
from tools._serving.site_files import SiteFiles
from tools._serving.supervision import Supervision
from tools._serving.watching import Watched, Watcher
from tools._show.terminal import note

_log = logging.getLogger("ovm.gateway")
_SWITCH_S = 0.0005
"""After each system call, the event loop waits this long for a busy thread to give way. Python's own is 5 ms."""
_SHORT_PAUSES = 2000, 10, 125_000
"""The garbage collector stops every thread, so it searches few objects at a time, and all only every few days."""
_EARLY_PERIODS = 1.5
"""Of the reports that came during the start, those of so many periods between reports are heard."""


class _Loaded(NamedTuple):
    files: SiteFiles
    clock: Clock
    timetable: Timetable


def run(inputs: Sequence[str], options: Serving) -> int:
    supervision = Supervision()
    as_json = options.log is LogFormat.JSON or (options.log is LogFormat.AUTO and not sys.stderr.isatty())
    sys.setswitchinterval(_SWITCH_S)
    with logging_aside(as_json):
        try:
            asyncio.run(supervision.run(_Life(inputs, options, supervision).live))
        except InputError as error:
            note(f"error: {error}")
            supervision.systemd.stopping(str(error))
            return TRY_AGAIN if isinstance(error, LateError) and supervision.systemd.is_there else 2
        if supervision.is_ready:
            return 0
        # A progress bar may have hidden the cursor.
        Console(stderr=True).show_cursor()
        note("Stopped before it was ready.")
    # A thread may be deep in a library that reads the site, where Python cannot end it safely.
    os._exit(0)


class _Life:
    """One run of the gateway. What can be checked at once is checked when it is made."""

    def __init__(self, inputs: Sequence[str], options: Serving, supervision: Supervision) -> None:
        self._inputs = inputs
        self._options = options
        self._supervision = supervision
        self._udp = address("--listen", options.listen)
        self._http = address("--control", options.control)
        self._keys = Watched([options.keys], partial(_permits, options))
        self._tokens = Watched([options.tokens], partial(read_tokens, options.tokens))
        self._tls = Watched([options.tls_cert, options.tls_key], partial(_tls, options))
        self._sfera = access_of(options.sfera, options.credentials)
        self._cluster = cluster_of(options.workers, options.scheduler)
        self._stack = AsyncExitStack()
        self._link: EarlyUdp | None = None

    async def live(self) -> None:
        """Until it is cancelled."""
        options = self._options
        check_units(options, await self._is_loopback(self._udp))
        has_tokens = options.tokens is not None or bool(self._tokens.first.full)
        is_guarded = guards_reading(options, await self._is_loopback(self._http), has_tokens)
        async with self._stack:
            worker = Worker()
            self._stack.push_async_callback(worker.close)
            await worker.launch()
            # If the address is not to be had yet, the time in which the site is read may mend that.
            with suppress(InputError):
                await self._listen()
            self._supervision.doing("Reading the site")
            loop = asyncio.get_running_loop()
            loaded = await aside(lambda: self._load(lambda data: loop.call_soon_threadsafe(worker.send_ahead, data)))
            site = loaded.files.site
            sources = sources_of(site.name, site.settings.feeds)
            server = await self._server(loaded, worker)
            control = self._control(Desk(server, site.name, site.zone), is_guarded)
            await self._prepare(server)
            http = await self._supervision.patiently(partial(self._open_control, control))
            self._record(server)
            gc.set_threshold(*_SHORT_PAUSES)
            server.start()
            for source in sources:
                self._stack.push_async_callback(stop, asyncio.create_task(Poller(source, server, site.zone).run()))
            self._announce(server, site, http)
            await asyncio.Event().wait()

    async def _is_loopback(self, where: Address) -> bool:
        return await self._supervision.patiently(lambda: aside(partial(is_loopback, where)))

    async def _listen(self) -> EarlyUdp:
        if self._link is None:
            try:
                self._link = self._stack.enter_context(closing(EarlyUdp(self._udp)))
            except OSError as error:
                raise refusal_of(f"--listen {self._options.listen}", error) from error
        return self._link

    def _load(self, found: Callable[[bytes], object]) -> _Loaded:
        options = self._options
        with _lasting():
            files = SiteFiles(self._inputs, options.state, found)
        site = files.site
        start_s = None if options.now is None else instant("--now", options.now, site.zone, site.first_day())
        clock = Clock(start_s, options.rate)
        timetable = files.at(clock.now_s())
        railway = timetable.railway
        if site.model.train_count and railway.infrastructure.tracks and not railway.trains:
            mention_findings(site)
            note("warning: no train runs on the days around the clock's time")
        else:
            require_trains(site, railway)
        if self._sfera is not None:
            mention_sfera(self._sfera, railway)
        return _Loaded(files=files, clock=clock, timetable=timetable)

    async def _server(self, loaded: _Loaded, worker: Worker) -> Server:
        options = self._options
        link = await self._supervision.patiently(self._listen)
        link.fresh_s = _EARLY_PERIODS * loaded.clock.real_s(loaded.files.site.settings.equipment.report_s)
        gateway = Gateway(Ground(loaded.timetable, self._keys.first))
        gateway.listeners.append(EventLog())
        if (state := options.state) is not None:
            self._supervision.doing("Reading the state file")
            restore = partial(_restore, gateway, loaded.files.site, state, options.retention_days, loaded.clock)
            await self._supervision.patiently(restore)
            await aside(loaded.files.keep)
        server = Server(
            gateway,
            link,
            loaded.clock,
            options.cycle_s,
            timetables=loaded.files,
            cluster=self._cluster,
            sfera=self._sfera,
            worker=worker,
        )
        self._keys.take = lambda permits: gateway.permit(permits, server.now_s())
        server.after_cycle.append(self._supervision.watchdog(server.cycles, loaded.clock.real_s(options.cycle_s)))
        return server

    def _control(self, desk: Desk, is_guarded: bool) -> Control:
        holders = self._tokens.first
        control = Control(desk, holders.full, readers=holders.read_only, guards_reading=is_guarded, tls=self._tls.first)
        self._tokens.take = lambda holders: control.gate.admit(holders.full, holders.read_only)
        self._tls.take = lambda context: setattr(control, "tls", context)
        return control

    async def _prepare(self, server: Server) -> None:
        gc.freeze()
        note("Starting. The first time on a machine, compiling takes about half a minute.")
        self._supervision.doing("Preparing the cycle, which is compiled the first time on a machine")
        # The stack unwinds from the top, so this is logged once the server has closed.
        self._stack.callback(self._log_stop, server)
        await self._stack.enter_async_context(server)
        if server.broker is not None and server.broker.refused:
            raise refusal(server.broker)

    def _log_stop(self, server: Server) -> None:
        if self._supervision.is_ready:
            _log.info("stopped", extra={"fields": {"datagrams": server.gateway.ground.counts}})

    async def _open_control(self, control: Control) -> Address:
        try:
            return await self._stack.enter_async_context(control.serving(self._http))
        except OSError as error:
            raise refusal_of(f"--control {self._options.control}", error) from error

    def _record(self, server: Server) -> None:
        options = self._options
        if options.record is not None:
            try:
                recorder = Recorder(options.record, options.record_mb * 1e6, options.record_keep)
                server.gateway.record(recorder, server.listen, server.now_s())
            except OSError as error:
                raise refusal_of(f"--record {options.record}", error) from error

    def _announce(self, server: Server, site: Site, http: Address) -> None:
        watcher = Watcher([self._keys, self._tokens, self._tls], self._supervision.reloaded)
        self._stack.enter_context(watcher.running())
        scheme = "http" if self._options.tls_cert is None else "https"
        status = f"Units report to UDP {address_text(server.listen)}; control is {scheme}://{address_text(http)}"
        note(f"Ready. {status}")
        if (broker := server.broker) is not None:
            note(f"SFERA goes through {broker.access}{', which is tried until it answers' * bool(broker.fault)}.")
        note(f"The clock reads {site.iso(server.now_s())} and runs at {server.rate:g} times real time. Ctrl-C stops.")
        self._supervision.ready(status, watcher.read_all)


@contextmanager
def _lasting() -> Iterator[None]:
    """What is made inside lasts, so the garbage collector need never search it. For a country, that saves a second."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()


def _permits(options: Serving) -> dict[int, Permit] | None:
    return None if options.keys is None else read_keys(options.keys)


def _tls(options: Serving) -> ssl.SSLContext | None:
    if options.tls_cert is None and options.tls_key is not None:
        raise InputError("--tls-key: a key needs its certificate; add --tls-cert")
    return None if options.tls_cert is None else presenting(options.tls_cert, options.tls_key)


async def _restore(gateway: Gateway, site: Site, path: Path, retention_days: float, clock: Clock) -> None:
    try:
        store = Store(path, retention_days * 86_400)
    except StateFileError as error:
        raise (LateError if isinstance(error, StateFileBusyError) else InputError)(f"{path}: {error}") from error
    gateway.restore(store, clock.now_s())
    if (mark_s := store.marks[EVERY_UNIT]) > clock.now_s() + LEASE_S:
        note(f"warning: {path} has heard reports up to {site.iso(mark_s)}; earlier ones count as replayed")
