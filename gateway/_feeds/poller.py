"""Keeps one feed's news coming to a server. Whatever the feed does, this costs advice nothing but that news."""

import asyncio
import logging
import sqlite3
import time
from zoneinfo import ZoneInfo

import aiohttp

from gateway._feeds.fetching import BusyError, Fetcher, Source, unpacked
from gateway._feeds.gtfs_rt import read_gtfs_rt
from gateway._feeds.message import FeedError, Journey, Message
from gateway._feeds.siri import read_siri
from gateway._feeds.translation import Translation
from gateway._ground import CommandError, Delivery, Health, Observation, Outcome
from gateway._service import Server
from ovm import Train

_log = logging.getLogger("ovm.gateway")
MAX_ADDED = 20
"""Of one answer. The rest follow with the next."""
_MOST_BACK_OFF_S = 600.0
_PATIENCE = 2
"""A feed counts as stopped when it has failed for this many intervals."""
_BATCH = 50
_RETRY_ADDED_S = 600.0


class Poller:
    """Intervals are in real time, whatever the gateway's clock does."""

    def __init__(self, source: Source, server: Server, zone: ZoneInfo) -> None:
        self._source = source
        self._server = server
        self._zone = zone
        self._health = server.gateway.sources[source.name] = Health(source.kind, source.poll_s)
        self._tried_s: dict[str, float] = {}
        """By trip_id, when a trip was last added or could not be."""
        self._logged = ""
        """The failure that was last logged, while it lasts."""

    async def run(self) -> None:
        poll_s = self._source.poll_s
        async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar(), trust_env=True) as session:
            fetcher = Fetcher(self._source, session)
            wait_s = poll_s
            worked_s = time.monotonic()
            while True:
                asked_s = time.monotonic()
                error = await self._attempt(fetcher)
                if error is None:
                    wait_s = poll_s
                    worked_s = asked_s
                    await asyncio.sleep(max(asked_s + poll_s - time.monotonic(), poll_s / 10))
                    continue
                wait_s = max(min(2 * wait_s, _MOST_BACK_OFF_S), poll_s)
                pause_s = max(wait_s, error.wait_s) if isinstance(error, BusyError) else min(wait_s, 4 * poll_s)
                # One failure is no alarm, unless the feed has never worked or is not to be asked again for long.
                if self._health.heard_s is None or time.monotonic() + pause_s > worked_s + (_PATIENCE + 2) * poll_s:
                    self._health.failure = str(error)
                await asyncio.sleep(pause_s)

    async def _attempt(self, fetcher: Fetcher) -> FeedError | None:
        try:
            if (data := await fetcher.fetch()) is None:
                self._health.heard(None, self._server.now_s())
            elif not await self._take(await asyncio.to_thread(self._read, data)):
                fetcher.forget()
        except Exception as error:
            fetcher.forget()
            known = isinstance(error, FeedError)
            failure = error if isinstance(error, FeedError) else FeedError("its answer could not be handled")
            if str(failure) != self._logged:
                self._logged = str(failure)
                fields = {"feed": self._source.name, "cause": self._logged}
                _log.warning("a feed failed", exc_info=not known, extra={"fields": fields})
            return failure
        if self._logged:
            self._logged = ""
            _log.info("a feed works again", extra={"fields": {"feed": self._source.name}})
        return None

    def _read(self, data: bytes) -> Message:
        data = unpacked(data)
        return read_siri(data, self._zone) if self._source.kind == "siri" else read_gtfs_rt(data)

    async def _take(self, message: Message) -> bool:
        """False if the same answer is worth another look later."""
        now_s = self._server.now_s()
        times_s = [journey.time_s or message.time_s or now_s for journey in message.journeys]
        self._tried_s = {name: at_s for name, at_s in self._tried_s.items() if at_s > now_s - _RETRY_ADDED_S}
        room = len(self._tried_s) + MAX_ADDED
        observations: list[Observation] = []
        listed: dict[bool, list[str]] = {True: [], False: []}
        for count, (journey, time_s) in enumerate(zip(message.journeys, times_s, strict=True), 1):
            train = Translation(self._server.gateway.ground).train(journey, time_s)
            if train is None and journey.added and not journey.cancelled and len(self._tried_s) < room:
                train = await self._add(journey, time_s)
            if train is None:
                name = (journey.trip_id or "/".join(journey.numbers))[:80]
                self._health.judge([Outcome("unknown train", why=f'no train "{name}" runs around that time')])
            elif journey.cancelled:
                listed[True].append(train.key)
            else:
                listed[False].append(train.key)
                observations += Translation(self._server.gateway.ground).observations(journey, train, time_s)
            if count % _BATCH == 0:
                await asyncio.sleep(0)
        running = self._server.gateway.ground.cancelled.keys() & listed[False]
        delivery = Delivery(
            source=self._source.name,
            observations=tuple(observations),
            cancelled=tuple(listed[True]),
            running=tuple(sorted(running.difference(listed[True]))),
        )
        await self._server.observe(delivery)
        self._health.heard(max(times_s, default=message.time_s or now_s), now_s)
        return len(self._tried_s) < room and max(times_s, default=now_s) <= now_s

    async def _add(self, journey: Journey, time_s: float) -> Train | None:
        # A vehicle position does not say enough of a trip, and must not keep its trip update from being tried.
        if (name := f"{journey.trip_id} {journey.start_time}") in self._tried_s or (
            journey.position and not journey.stops
        ):
            return None
        self._tried_s[name] = self._server.now_s()
        try:
            command = Translation(self._server.gateway.ground).addition(journey, time_s)
            order = await self._server.command(command, f"feed {self._source.name}")
        except (CommandError, sqlite3.Error, ValueError) as error:
            fields = {"feed": self._source.name, "trip": journey.trip_id[:80], "cause": str(error)}
            _log.warning("a trip cannot be added", extra={"fields": fields})
            return None
        return self._server.gateway.ground.railway.trains.get(order.key)
