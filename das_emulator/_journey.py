"""One train from its origin to its destination: dwells, departures, and asking for routes in time."""

import math
from dataclasses import replace
from random import Random

from das_emulator._asking import Approach, Asking, routes_to_leave
from das_emulator._cab.body import Body, as_it_really_is
from das_emulator._cab.cab import Cab
from das_emulator._cab.driver import Driver, Habits
from das_emulator._cab.easing import eased
from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.lookout import Lookout
from das_emulator._cab.mishaps import Mishaps
from das_emulator._cab.plant import ASK_M, CAB, MOVING, ORDERS, RUN, SPEED, TRACK_M, WAKE_MPS, WAKE_S, Plant
from das_emulator._cab.sensor import Sensor
from das_emulator._line import Connections, Interlocking, Watch
from das_emulator._outcome import Hop, Outcome
from das_emulator._reality import Luck, stops_m
from das_emulator._scenario import Mode, Scenario
from ovm import SIGNAL_STANDOFF_M, Path, Railway, Scale, Train

_WITHDRAW_S = 20.0
_PULL_FORWARD_S = 15.0
_BRAKING_SPREAD = 0.08
_MOVED_MPS = 1.0


def starts_s(train: Train, scenario: Scenario) -> float:
    return max(train.departure_s + scenario.delays_s.get(train.number, 0.0), train.calls[0].not_before_s or -math.inf)


def _with_notices(train: Train, path: Path, scenario: Scenario) -> Path:
    """A driver is told of every speed restriction that lasts into his run, and keeps to it whenever he gets there."""
    late_s = scenario.delays_s.get(train.number, 0.0)
    met = (
        r
        for r in scenario.restrictions
        if r.start_s < train.arrival_s + late_s and r.end_s > train.departure_s + late_s
    )
    return path.restricted([(*span, restriction.speed_mps) for restriction in met for span in restriction.along(path)])


class Journey:
    """Begins when the train has been given the track at its origin."""

    def __init__(
        self,
        number: int,
        train: Train,
        railway: Railway,
        scenario: Scenario,
        mode: Mode,
        lineside: Interlocking,
        plant: Plant,
        connections: Connections,
    ) -> None:
        path = railway.paths[train.key]
        rules = railway.rules
        self.number = number
        self.train = train
        self.path = path
        self._rules = rules
        self._scenario = scenario
        self._lineside = lineside
        self._connections = connections
        self._clear_s = lineside.clear_s(number)
        # A stream of its own, so that every mode runs the very same train.
        random = Random(f"{scenario.seed}/{train.number}")
        self._luck = luck = Luck(scenario.reality, scenario.seed, train)
        self.body = Body(luck.weakened(as_it_really_is(train.formation, random, scenario.spread), path), path, plant)
        self._mishaps = Mishaps((*luck.stands(path), *scenario._stands.get(train.number, ())), stops_m(train, path))
        self._radio_holes = luck.radio_holes(railway.infrastructure, path)
        self._formation = train.formation
        weakest_mps2 = min(formation.braking_mps2 for formation in train.formations)
        braking_mps2 = weakest_mps2 * (1 - scenario.spread * random.uniform(0, _BRAKING_SPREAD))
        reaction_s = scenario.reaction_s * (1 + scenario.spread * random.uniform(-0.3, 0.3))
        self._knowledge = RouteKnowledge(_with_notices(train, path, scenario), train.formation, braking_mps2)
        self._lookout = Lookout(path, rules.view_s, reaction_s, braking_mps2)
        self.cab = Cab(number, self._as_it_runs(), railway, self._knowledge, scenario, mode)
        lag_s = luck.advice_lag_s() if self.cab.is_followed else 0.0
        habits = Habits(reaction_s + lag_s, scenario.caution_mps, scenario.driver == "defensive")
        self._driver = Driver(self.body, path, self._knowledge, self._lookout, habits, scenario.step_s)
        self.unit = self.cab.unit
        self._unseen = -math.inf, 0.0
        """The place and the speed at which the watch wants to look again."""
        self._asking = Asking(self.body, self._lookout, rules, scenario)
        self._lead_s = rules.lead_s + scenario.reality._route_allowance_s
        """How long before its departure it asks for its route."""
        top_mps = max(formation.max_speed_mps for formation in train.formations)
        self._asks_within_m = (top_mps + 2 * self._asking.ahead_s) * (self._asking.ahead_s + rules.view_s) + 10
        self._sensor = Sensor(train, scenario, luck)
        self._report_s = self._felt_s = self._stopped_s = -math.inf

        self._call = 0
        """The stop at which the train stands, or else the next one, or the last call."""
        self._ready_s: float | None = max(starts_s(train, scenario), self._clear_s[0])
        """While it stands at a stop: when the timetable and the dwell let it go."""
        self._doors_s = -math.inf
        """When its dwell is really over. The signaller knows only the time above."""
        self._kept_s = -math.inf
        """When it was last kept at a stop by anything but a signal."""
        self._departure_s: float | None = None
        self._arrival_s: float | None = None
        self._hops: list[Hop] = []
        """The last is without its end while the train runs."""
        self._stops = 0
        self._rolling = False
        self.gone = False

    @property
    def routes_granted(self) -> int:
        return len(self._clear_s)

    @property
    def ready_s(self) -> float:
        """Until when it stands without anything else having to happen first."""
        return self._mishaps.until_s if self._ready_s is None else max(self._ready_s, self._doors_s)

    @property
    def has_radio(self) -> bool:
        run_m = self.body.row.item(RUN) if self._radio_holes else 0.0
        return not any(hole.from_m <= run_m < hole.to_m for hole in self._radio_holes)

    def asks_in_s(self, now_s: float) -> float:
        """How soon it could want its next route, as a signaller would judge from its place and its timetable."""
        run_m = self.body.row.item(RUN)
        claim_m = self.path.routes[self.routes_granted].claim_m
        if any(run_m + 2 * SIGNAL_STANDOFF_M < stop_m <= claim_m for stop_m in stops_m(self.train, self.path)):
            return math.inf
        limit_mps = self._knowledge.limits_mps[self._knowledge.stretch(run_m)]
        standing_s = 0.0 if self._ready_s is None else max(self._ready_s - now_s, 0.0)
        return standing_s + (claim_m - run_m) / limit_mps - self._lead_s

    def follow(self, railway: Railway, train: Train, scale: Scale, now_s: float) -> None:
        """Takes other calls, over a path that is the same as far as its routes are set."""
        self.train = train
        self.path = (path := railway.paths[train.key])
        self._learn()
        self.body.follow(path)
        self._lookout.follow(path)
        self.cab.follow(railway, self._as_it_runs(), self._knowledge, scale)
        self._unseen = (-math.inf, 0.0)
        last = len(train.calls) - 1
        if self._ready_s is None:
            ahead = (
                index for index, call in enumerate(train.calls) if call.stops and path.calls_m[index] > self.body.run_m
            )
            self._call = next(ahead, last)
        elif self._call == last:
            self._arrival_s = self._stopped_s
            self._ready_s = now_s
        else:
            self._reform()

    def _learn(self) -> None:
        path = _with_notices(self.train, self.path, self._scenario)
        self._knowledge = RouteKnowledge(path, self._formation, self._knowledge.braking_mps2)
        self._driver.follow(self.path, self._knowledge)

    def _as_it_runs(self) -> Train:
        """What its driver goes by."""
        return eased(replace(self.train, formation=self._formation), self.path, self._knowledge)

    def _reform(self) -> None:
        """At a stop, takes on the formation with which it is to leave."""
        if (formation := self.train.formations[self._call]) != self._formation:
            self._formation = formation
            random = Random(f"{self._scenario.seed}/{self.train.number}")
            real = self._luck.weakened(as_it_really_is(formation, random, self._scenario.spread), self.path)
            self.body.become(real, self.path)
            self._learn()
            self.cab.brief(self._as_it_runs(), self.path, self._knowledge)

    def prepare(self, now_s: float) -> None:
        """Gives the plant the train's orders, and says when to be woken next."""
        body = self.body
        cab = self.cab
        lookout = self._lookout
        if self._felt_s != now_s:
            body.feel()
        cab.listen(now_s, body.run_m)
        if self._ready_s is not None and not self._may_leave(now_s, self._ready_s):
            # Routes are asked for from a lead time before the departure, and at once on arrival.
            body.row[MOVING] = False
            body.row[WAKE_S] = min(self._ready_s - 2 * self._lead_s, self._report_s)
            return
        end_m = self.path.calls_m[self._call]
        stop_m = end_m if self.train.calls[self._call].stops else math.inf
        shown = cab.advise(now_s, body.run_m + self._sensor.error_m, body.speed_mps, self._call)
        ask_m, cab_ask = lookout.matters_from(len(self._clear_s), stop_m)
        lifted_m = self._knowledge.lifted_m(body.run_m)
        # A train that gathers speed at the end of a limit sees the distant signal much sooner than its pace suggests.
        is_close = lifted_m < ask_m < lifted_m + self._asks_within_m and not cab_ask
        spurt_m = lifted_m - body.speed_mps * self._asking.ahead_s if is_close else math.inf
        spurts = body.run_m >= spurt_m and body.speed_mps > 0 and shown.drive_mps > body.speed_mps - 1
        if spurts:
            self._ask_ahead(stop_m, 0.0, body.power_mps2, (lifted_m - body.run_m) / body.speed_mps)
        if cab_ask or ask_m < body.run_m + self._asks_within_m:
            about_to_pull = not body.speed_mps or self._driver.advice.drive_mps + 1 < shown.drive_mps < math.inf
            about_to_pull = about_to_pull or cab.is_timed_at(ask_m)
            self._ask_ahead(stop_m, 0.0, max(body.power_mps2 if about_to_pull else body.acceleration_mps2, 0.0))
            ask_m = math.inf if not cab_ask and self._lineside.has_asked(self.number) else ask_m
        lookout.look(now_s, body.run_m, body.speed_mps, stop_m, self._clear_s)
        error = self._luck.advice_error(body.run_m) if cab.is_followed else 0.0
        halt_m = self._mishaps.halt_m(now_s, body.run_m, body.speed_mps)
        orders = self._driver.orders(now_s, shown, stop_m, error, halt_m)
        look_m, cab_look = lookout.matters_from(lookout.known, stop_m)
        body.row[ORDERS:] = (
            *orders,
            min(
                self._driver.until_m,
                cab.until_m - self._sensor.error_m,
                end_m,
                spurt_m if body.run_m < spurt_m else end_m,
            ),
            now_s if lookout.warned or spurts else min(self._driver.until_s, cab.until_s, self._report_s),
            self._unseen[1],
            ask_m - 2 * SIGNAL_STANDOFF_M,
            look_m - 2 * SIGNAL_STANDOFF_M,
            cab_ask or cab_look,
            min(self._lineside.next_clear_m(self.number), self._unseen[0]),
        )

    def runs_on(self) -> bool:
        """Having got a route. It has nothing to think about if the next one is still far off."""
        row = self.body.row
        calls = self.train.calls
        stop_m = self.path.calls_m[self._call] if calls[self._call].stops else math.inf
        ask_m, cab = self._lookout.matters_from(len(self._clear_s), stop_m)
        if self._ready_s is not None or cab or row.item(CAB) or ask_m < row.item(RUN) + self._asks_within_m:
            return False
        row[ASK_M] = ask_m - 2 * SIGNAL_STANDOFF_M
        row[TRACK_M] = min(self._lineside.next_clear_m(self.number), self._unseen[0])
        return True

    def detected(self, now_s: float, watch: Watch) -> None:
        """After a step that took it into or out of a section, and gave its driver nothing to think about."""
        row = self.body.row
        run_m = row.item(RUN)
        self._lineside.detect(self.number, run_m, now_s)
        self._be_seen(watch, run_m, row.item(SPEED))
        row[TRACK_M] = min(self._lineside.next_clear_m(self.number), self._unseen[0])
        row[WAKE_MPS] = self._unseen[1]

    def moved(self, now_s: float, watch: Watch) -> None:
        """After a step of the plant that woke it."""
        body = self.body
        end_m = self.path.calls_m[self._call]
        body.feel()
        if self._ready_s is None:
            self._lineside.detect(self.number, body.run_m, now_s)
            if body.run_m >= end_m or (body.speed_mps == 0 and body.run_m >= end_m - SIGNAL_STANDOFF_M - 0.1):
                watch.stops(self.train, self._call)
                self._arrive(now_s)
            elif body.speed_mps == 0 and self._rolling:
                self._stops = self._stops + 1
                self._rolling = False
            elif body.speed_mps > _MOVED_MPS:
                self._rolling = True
        self._felt_s = now_s
        self._be_seen(watch, body.run_m, body.speed_mps)

    def _be_seen(self, watch: Watch, run_m: float, speed_mps: float) -> None:
        if run_m >= self._unseen[0] or not 0 < speed_mps <= self._unseen[1]:
            self._unseen = watch.see(self.train, min(run_m, self.path.length_m), speed_mps, len(self._clear_s))

    def transmit(self, now_s: float) -> list[bytes]:
        """The unit's datagrams. It reports at its own pace, and at once on arrival."""
        if now_s < self._report_s and not self.gone:
            return []
        noise_m = self._scenario.position_noise_m
        self._report_s = now_s + self._scenario.report_s if noise_m or self.unit else math.inf
        self._sensor.take_fix()
        if self.unit is None or (self._departure_s is None and not self.train.calls[0].stops):
            return []
        run_m = min(self._sensor.reported_m(self.body.run_m), self.path.length_m)
        if self._arrival_s is not None:
            run_m = self.path.length_m
        report = self.unit.report(now_s, run_m, self.body.speed_mps, noise_m)
        sent = [report] if isinstance(report, bytes) else report
        return [*sent, self.unit.sign_off(now_s + 0.001)] if self.gone else sent

    def outcome(self) -> Outcome:
        work_kwh, braked_kwh = self.body.meters_kwh()
        return Outcome(
            train=self.train,
            departure_s=self._departure_s,
            arrival_s=self._arrival_s,
            energy_kwh=work_kwh,
            net_energy_kwh=work_kwh / self._scenario.efficiency - braked_kwh * self._scenario.regeneration,
            restrictive_aspects=self._lookout.restrictive_aspects,
            unscheduled_stops=self._stops,
            _hops=tuple(self._hops),
        )

    def _arrive(self, now_s: float) -> None:
        call = self.train.calls[self._call]
        self._rolling = False
        self._report_s = now_s
        self._stopped_s = now_s
        self._hops[-1] = self._hops[-1]._replace(to_call=self._call, arrival_s=now_s, exit_mps=self.body.speed_mps)
        self._connections.arrived(self.train, call, now_s)
        self._lineside.arrived(self.number, self._call)
        last = self._call == len(self.train.calls) - 1
        self._ready_s = max(now_s + call.min_dwell_s * (not last), (call.departure_s or now_s) if call.stops else now_s)
        if last:
            self._arrival_s = now_s
            self._may_leave(now_s, self._ready_s)
        else:
            self._ready_s = max(self._ready_s, call.not_before_s or now_s)
            self._doors_s = self._ready_s + self._luck.dwell_overrun_s(call.station)
            self._reform()

    def _may_leave(self, now_s: float, ready_s: float) -> bool:
        calls = self.train.calls
        here_m = self.path.calls_m[self._call]
        if self._call == len(calls) - 1:
            if now_s >= ready_s:
                self.gone = True
                self._lineside.detect(self.number, math.inf, now_s)
            return False
        following = next((index for index in range(self._call + 1, len(calls)) if calls[index].stops), len(calls) - 1)
        stop_m = self.path.calls_m[following] if calls[following].stops else math.inf
        # A signal that is cleared for him unasked overrules the advice to wait.
        advised_s = -math.inf if self._lineside.is_favoured(self.number) else self.cab.departure_s(here_m)
        leave_s = max(ready_s, advised_s, self._connections.leaves_s(self.train, calls[self._call]))
        wait_s = math.inf if self._lineside.is_hemmed_in(self.number, self._call) else max(leave_s - now_s, 0.0)
        if wait_s > self._lead_s + _WITHDRAW_S and not self._lineside.is_favoured(self.number):
            self._lineside.withdraw(self.number, self._lookout.known)
        needed = routes_to_leave(self.path, here_m)
        flying = self._call == 0 and not calls[0].stops
        if self.routes_granted < needed and wait_s <= self._lead_s:
            self._lineside.ask(self.number)
        elif flying:
            self.body.speed_mps = self._entry_mps(stop_m)
            self._ask_ahead(stop_m, wait_s, 0.0)
            self.body.speed_mps = 0.0
        else:
            self._ask_ahead(stop_m, wait_s, self.body.power_mps2)
        if max(leave_s, self._doors_s) > now_s:
            self._kept_s = now_s
        waited_s = now_s - max(leave_s, self._kept_s)
        if (
            wait_s > 0
            or now_s < self._doors_s
            or not (self._clear_to(needed, now_s) or self._should_pull_forward(waited_s))
        ):
            return False
        if flying:
            self._lookout.look(now_s, 0.0, 0.0, stop_m, self._clear_s)
            room_m = max(self._lookout.limit_m, 0.0)
            self.body.row[SPEED] = self.body.speed_mps = min(
                self._entry_mps(stop_m), math.sqrt(self.body.emergency_mps2 * room_m)
            )
        self._departure_s = now_s if self._departure_s is None else self._departure_s
        self._hops.append(Hop(here_m, following, now_s, math.inf, self.body.speed_mps, 0.0, self.body.formation))
        self._call = following
        self._ready_s = None
        self._driver.forget()
        return True

    def _entry_mps(self, stop_m: float) -> float:
        """A train whose first call is a passing point enters the area at speed."""
        return min(self._knowledge.permitted_mps(0.0, 0), math.sqrt(2 * self._knowledge.braking_mps2 * stop_m))

    def _clear_to(self, routes: int, now_s: float) -> bool:
        return self.routes_granted >= routes and self._clear_s[routes - 1] <= now_s

    def _should_pull_forward(self, waited_s: float) -> bool:
        """A train kept at its platform draws up to the signal if that takes its tail out of a section."""
        if waited_s < _PULL_FORWARD_S or self.routes_granted == len(self.path.routes):
            return False
        route = self.path.routes[self.routes_granted]
        reach_m = route.signal_m - SIGNAL_STANDOFF_M
        return any(self.body.run_m < visit.clear_m <= reach_m for visit in self.path.occupations)

    def _ask_ahead(self, stop_m: float, wait_s: float, acceleration_mps2: float, steady_s: float = 0.0) -> None:
        approach = Approach(stop_m, wait_s, acceleration_mps2, steady_s)
        if count := self._asking.routes_wanted(self.routes_granted, self._knowledge, approach):
            self._lineside.ask(self.number, count)
