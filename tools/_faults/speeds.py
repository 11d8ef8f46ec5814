"""The observer of speeds. It works out each limit from the tracks' own data, and not as the core does."""

from collections.abc import Iterator

from lxml import etree

from das_emulator import World
from gateway import Action, Advice, Frame, RunLocation, Targets
from ovm import Place, Railway, Scale, Train
from tools._faults.dispatcher import Dispatcher
from tools._faults.observers import BrokenPromiseError, Moment

_STEP_M = 50.0
_EDGE_M = 2.0
"""A stretch may end where a lower limit begins."""
_ROUNDING_MPS = 0.01
_LASTING_S = 600.0
"""A restriction that ends sooner may have ended when the train gets there."""


class Speeds:
    """No advice is above the limit of its track, its train, or a restriction that its cycle knew of."""

    name = "speeds"

    def __init__(self, world: World, dispatcher: Dispatcher) -> None:
        self._world = world
        self._dispatcher = dispatcher
        self._seen: set[tuple[object, ...]] = set()
        self.checked = 0

    def sent(self, frame: Frame, moment: Moment) -> None:
        body = frame.body
        ground = moment.process.gateway.ground
        if not isinstance(body, Targets | Advice) or body.valid_until_s <= moment.process.server.now_s():
            return
        train = self._train(frame.train, ground.railway)
        # The same plan is judged again whenever the dispatcher has been heard by a later cycle.
        known = sum(own.time_s < moment.process.worker.begun_s for own in self._dispatcher.acknowledged.values())
        if train is None or (frame.unit, body.plan, known) in self._seen:
            return
        self._seen.add((frame.unit, body.plan, known))
        if isinstance(body, Targets):
            for point in (point for point in body.points if not point.speed_is_upper):
                at_m = self._run_m(train, point.location, moment)
                self._check(train, at_m, at_m, point.speed_mps, moment)
        elif body.action in (Action.HOLD_SPEED, Action.COAST):
            self._check(train, self._head_m(train), self._run_m(train, body.until, moment), body.speed_mps, moment)

    def published(self, topic: str, data: bytes, moment: Moment) -> None:
        if b"optimalSpeed" not in data:
            return
        root = etree.fromstring(data)
        train = self._train(
            root.findtext(".//teltsi_OperationalTrainNumber", ""), moment.process.gateway.ground.railway
        )
        for advice in root.iterfind(".//*[@optimalSpeed]") if train else ():
            stretch = advice.find("SegmentProfileInfo") if advice.tag == "C_DAS_C_Advice" else advice.getparent()
            assert train is not None and stretch is not None
            from_m, to_m = (float(stretch.get(name, "")) for name in ("startLocation", "endLocation"))
            self._check(
                train, max(from_m, self._head_m(train)), to_m, float(advice.get("optimalSpeed", "")) / 3.6, moment
            )

    def _train(self, number: str, railway: Railway) -> Train | None:
        return next((train for train in railway.trains.values() if train.number == number), None)

    def _head_m(self, train: Train) -> float:
        return next((seen.run_m for seen in self._world.sightings() if seen.train.key == train.key), float("inf"))

    def _run_m(self, train: Train, location: object, moment: Moment) -> float:
        ground = moment.process.gateway.ground
        path = ground.railway.paths[train.key]
        if isinstance(location, Place):
            return next(iter(path.visits_m(location)))
        assert isinstance(location, RunLocation)
        booked = ground.timetable.railway
        return Scale((booked.trains[train.key], booked.paths[train.key]), (train, path)).actual_m(location.run_m)

    def _check(self, train: Train, from_m: float, to_m: float, speed_mps: float, moment: Moment) -> None:
        if not speed_mps or from_m > to_m:
            return
        self.checked += 1
        path = moment.process.gateway.ground.railway.paths[train.key]
        last_m = max(min(to_m, path.length_m) - _EDGE_M, 0.0)
        first_m = min(from_m + _EDGE_M, last_m)
        for run_m in (*(first_m + step * _STEP_M for step in range(int((last_m - first_m) / _STEP_M) + 1)), last_m):
            place = path.place(run_m)
            limit_mps = min(train.formation.max_speed_mps, *self._limits_mps(place, moment))
            if speed_mps > limit_mps + _ROUNDING_MPS:
                where = f"on {place.track} at {place.pos_m:.0f} m, where the limit is {limit_mps * 3.6:.0f}"
                raise BrokenPromiseError(self.name, f"{train.number} is advised {speed_mps * 3.6:.0f} km/h {where}")

    def _limits_mps(self, place: Place, moment: Moment) -> Iterator[float]:
        for limit in moment.process.gateway.ground.railway.infrastructure.tracks[place.track].speed_limits:
            if limit.direction is place.direction and limit.from_m <= place.pos_m <= limit.to_m:
                yield limit.speed_mps
        clocks_s = self._world.time_s, moment.process.server.now_s()
        for order, given_s in self._dispatcher.in_force:
            works = order.command
            if (
                works.kind == "restrict_speed"
                and works.track == place.track
                and given_s < moment.process.worker.begun_s
            ):
                lasts = order.time_s <= min(clocks_s) and max(clocks_s) + _LASTING_S < order.until_s
                if lasts:
                    yield works.speed_kmh / 3.6
