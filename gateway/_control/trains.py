"""Trains, as the control API shows them."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from gateway._control import views
from gateway._control.service import Desk
from gateway._ground import AT_STOP_M, Ground
from gateway._service import Gateway
from ovm import Direction, Path, Prediction, Railway, SpeedAdvice, Target
from ovm._experience import TERMS, Estimate
from ovm._railway import km_on, places_of

_MOST_ROUTES = 100
_MOST_POSTS = 16
_ENDED_SHOWN_S = 900.0


def _deadline(targets: Sequence[Target]) -> Target | None:
    """The next "not after" target. One at the place of a hold only ends the window in which to pass a caution."""
    held_m = {target.run_m for target in targets if target.time_bound == "lower"}
    return next((target for target in targets if target.time_bound == "upper" and target.run_m not in held_m), None)


def shown_trains(gateway: Gateway, now_s: float) -> list[str]:
    """Those that are predicted or cancelled within the horizon, heard, observed under way, or have just ended."""
    ground = gateway.ground
    trains = ground.railway.trains
    soon_s = now_s + ground.railway.rules.horizon_s
    observed = (key for key, fix in ground.tracker.fixes.items() if fix.state.observed)
    others = [
        *(key for key in observed if trains[key].departure_s < soon_s and gateway.forecasts.published(key, now_s)),
        *(key for key in ground.cancelled if key in trains and trains[key].departure_s < soon_s),
    ]
    others = [key for key in others if key not in ground.cancelled or now_s < trains[key].arrival_s]
    ended = (key for key, own in ground.endings.ended.items() if now_s < own.time_s + _ENDED_SHOWN_S)
    keys = dict.fromkeys((*(ground.plan.predictions if ground.plan else ()), *ground.links.by_train, *ended, *others))
    return [key for key in keys if key in ground.railway.trains]


def prediction_of(ground: Ground, key: str) -> Prediction | None:
    return ground.plan.predictions.get(key) if ground.plan and key not in ground.endings.ended else None


def target_view(desk: Desk, key: str, target: Target) -> views.TargetView:
    railway = desk.service.gateway.ground.railway
    other = railway.trains.get(target.cause or "")
    where = places_of(railway).where(key, target.run_m)
    return views.TargetView(
        kind="mandatory" if target.mandatory else "restrictive",
        run_m=round(target.run_m, 1),
        km=where.km,
        where=str(where),
        time=desk.time(target.time_s),
        time_bound=target.time_bound,
        speed_kmh=round(target.speed_mps * 3.6, 1),
        speed_bound=target.speed_bound,
        binding=target.binding,
        reason=target.reason.name.lower(),
        cause=other.number if other else None,
    )


def train_row(desk: Desk, key: str, now_s: float) -> views.TrainRow:
    ground = desk.service.gateway.ground
    railway = ground.railway
    prediction = prediction_of(ground, key)
    train = railway.trains[key]
    path = railway.paths[key]
    fix = ground.tracker.fixes.get(key)
    link = ground.links.by_train.get(key)
    run_m = 0.0 if prediction is None else float(np.interp(now_s, prediction.lower_s, prediction.run_m))
    if fix is not None:
        run_m = fix.state.run_m
    stop = min(max(bisect_left(path.calls_m, run_m + AT_STOP_M), 1), len(train.calls) - 1)
    stop = next((index for index in range(stop, len(train.calls)) if train.calls[index].stops), len(train.calls) - 1)
    call = train.calls[stop]
    delay_s = None
    if prediction is not None and (scheduled_s := call.arrival_s or call.departure_s) is not None:
        delay_s = round(max(_reaches_s(prediction, path.calls_m[stop])[0] - scheduled_s, 0.0), 1)
    if fix is not None and fix.state.observed and (estimate := desk.service.gateway.forecasts.published(key, now_s)):
        stop = next((n for n in range(estimate.first, len(train.calls)) if train.calls[n].stops), len(train.calls) - 1)
        call = train.calls[stop]
        arrival_s = estimate.arrival_s.item(stop - estimate.first)
        delay_s = round(max(arrival_s - _published_s(ground, key, estimate, stop), 0.0), 1)
    targets = [target for target in (link.targets if link else ()) if target.run_m >= run_m - 1]
    advice = min(targets, key=lambda t: (not (t.binding and t.reason), not t.mandatory), default=None)
    deadline = _deadline(targets)
    place = path.place(run_m)
    row = views.TrainRow(
        key=key,
        train=train.number,
        category=train.category,
        status="unheard" if now_s > train.departure_s else "due",
        known_by="timetable" if fix is None else "feed" if fix.state.observed else "unit",
        run_m=round(run_m, 1),
        km=km_on(railway, path, run_m),
        track=place.track,
        pos_m=round(place.pos_m, 1),
        direction="up" if place.direction is Direction.UP else "down",
        speed_kmh=round(fix.state.speed_mps * 3.6, 1) if fix else None,
        age_s=round(now_s - fix.state.time_s, 1) if fix else None,
        next_stop=railway.infrastructure.station_name(call.station),
        delay_s=delay_s,
        advice=target_view(desk, key, advice) if advice else None,
        deadline=target_view(desk, key, deadline) if deadline else None,
        unit=link.unit if link else None,
        plan=link.plan if link and link.targets else None,
        acknowledged=link.acknowledged == link.plan if link and link.targets else None,
        diverted=key in ground.operations.diverted,
        changed=key in ground.operations.rerouted,
    )
    if (regulator := desk.service.gateway.regulator) is not None:
        row.priority = regulator.standing(key, run_m)[1].value
    if (ending := ground.endings.ended.get(key)) is not None:
        successor = railway.trains.get(ending.successor)
        row.status = "ended"
        row.runs_as = successor.number if successor else None
    elif fix is not None and run_m >= path.length_m - AT_STOP_M and (link is None or not fix.state.speed_mps):
        row.status = "arrived"
    elif key in ground.cancelled and link is None:
        row.status = "cancelled"
    elif fix is not None and fix.state.observed and desk.service.gateway.forecasts.is_overdue(key, now_s):
        row.status = "silent"
    elif fix is not None and fix.state.observed:
        row.status = "observed" if fix.state.run_m > AT_STOP_M or now_s > train.departure_s else "due"
    elif key in ground.operations.withheld:
        row.status = "withheld"
    elif link is not None:
        row.status = "advised" if link.advised else "not advised"
    elif fix is not None:
        row.status = "silent"
    return row


def _published_s(ground: Ground, key: str, estimate: Estimate, call: int) -> float:
    """A feed's delays count from the published arrival, which the working one may be a little before."""
    train = ground.railway.trains[key]
    listing = ground.timetable.listings.get(key)
    stop = dict(listing.calls(train)).get(call) if listing else None
    return (stop.arrival_s if stop else None) or estimate.booked_s.item(call - estimate.first)


def _forecast(desk: Desk, key: str, estimate: Estimate | None, call: int) -> views.ForecastView | None:
    if estimate is None or (ahead := call - estimate.first) < 0:
        return None
    due_s = _published_s(desk.service.gateway.ground, key, estimate, call)
    delay_s = estimate.delay_s + estimate.booked_s.item(ahead) - due_s
    parts_s = {"delay now": delay_s, **dict(zip(TERMS, estimate.parts_s[ahead].tolist(), strict=True))}
    parts_s["the plan"] = estimate.arrival_s.item(ahead) - due_s - sum(parts_s.values())
    return views.ForecastView(
        due=desk.time(round(due_s)),
        arrival=desk.time(round(estimate.arrival_s[ahead])),
        earliest=desk.time(round(estimate.earliest_s[ahead])),
        latest=desk.time(round(estimate.latest_s[ahead])),
        because={name: round(seconds) for name, seconds in parts_s.items() if round(seconds)},
    )


def _reaches_s(prediction: Prediction, run_m: float) -> tuple[float, float]:
    """The earliest and the latest time at which the head first gets there."""
    row = min(int(prediction.run_m.searchsorted(run_m - 0.01)), len(prediction.run_m) - 1)
    rows = slice(max(row - 1, 0), row + 1)
    lower_s, upper_s = (
        np.interp(run_m, prediction.run_m[rows], t[rows]) for t in (prediction.lower_s, prediction.upper_s)
    )
    return float(lower_s), float(upper_s)


def train_view(desk: Desk, key: str, now_s: float) -> views.TrainView:
    ground = desk.service.gateway.ground
    railway = ground.railway
    prediction = prediction_of(ground, key)
    link = ground.links.by_train.get(key)
    places = places_of(railway)
    actuals = desk.service.gateway.actuals.of(railway.trains[key])
    calls = []
    estimate = desk.service.gateway.forecasts.published(key, now_s)
    for number, (call, run_m) in enumerate(zip(railway.trains[key].calls, railway.paths[key].calls_m, strict=True)):
        known = prediction is not None and prediction.run_m[0] <= run_m <= prediction.run_m[-1] + 1
        lower_s, upper_s = _reaches_s(prediction, run_m) if prediction is not None and known else (None, None)
        calls.append(
            views.CallView(
                station=railway.infrastructure.station_name(call.station),
                run_m=round(run_m, 1),
                km=places.km(key, run_m),
                stops=call.stops,
                arrival=desk.maybe(call.arrival_s),
                departure=desk.maybe(call.departure_s),
                earliest=desk.maybe(lower_s),
                latest=desk.maybe(upper_s),
                forecast=_forecast(desk, key, estimate, number),
                arrived=desk.maybe(actuals[number].arrived_s),
                departed=desk.maybe(actuals[number].departed_s),
            )
        )
    top_mps = railway.trains[key].formation.max_speed_mps
    planned = []
    if prediction is not None:
        # The first step of the upper bound holds the buffer, which is no running time.
        steps_m = np.diff(prediction.run_m)[1:]
        steps_s = np.diff(prediction.upper_s)[1:]
        moving = (steps_m > 0) & (steps_s > 0)
        planned = _kmh(
            zip(prediction.run_m[1:-1][moving], np.minimum(steps_m[moving] / steps_s[moving], top_mps), strict=True)
        )
    told = link.advice if link else None
    row = train_row(desk, key, now_s)
    return views.TrainView(
        priority=_priority(desk, row),
        routes=[] if prediction is None else list(islice(_routes(desk, railway.paths[key], prediction), _MOST_ROUTES)),
        speed_advice=_speed_view(railway, key, told) if told else None,
        limits=_kmh((max(run_m, 0), min(mps, top_mps)) for run_m, mps in railway.paths[key].limits),
        actual=_kmh(desk.service.gateway.history.of(key)[:, 1:].tolist()),
        planned=planned,
        row=row,
        where=str(places.where(key, row.run_m)),
        posts=[(round(post.run_m), post.km) for post in places.posts(key, _MOST_POSTS)],
        length_m=round(railway.paths[key].length_m, 1),
        calls=calls,
        targets=[target_view(desk, key, target) for target in (link.targets if link else ())],
    )


def _speed_view(railway: Railway, key: str, told: SpeedAdvice) -> views.SpeedView:
    return views.SpeedView(
        action=told.action,
        speed_kmh=round(told.speed_mps * 3.6),
        until_m=told.until_m,
        until_km=places_of(railway).km(key, told.until_m),
    )


def _priority(desk: Desk, row: views.TrainRow) -> views.PriorityView | None:
    if (regulator := desk.service.gateway.regulator) is None:
        return None
    section, standing = regulator.standing(row.key, row.run_m)
    penalty = round(regulator.penalty(row.key), 2) if regulator.rater else None
    return views.PriorityView(value=standing.value, section=section, why=standing.why, penalty=penalty)


def _routes(desk: Desk, path: Path, prediction: Prediction) -> Iterator[views.RouteView]:
    starts_s = {
        visit.route: float(time_s) for visit, time_s in zip(path.occupations, prediction.window_start_s, strict=False)
    }
    for number, route in enumerate(path.routes):
        if route.signal is not None and route.signal_m > prediction.run_m[0] and number in starts_s:
            km = km_on(desk.service.gateway.ground.railway, path, route.signal_m)
            yield views.RouteView(signal=route.signal, run_m=route.signal_m, km=km, book_by=desk.time(starts_s[number]))


def _kmh(points: Iterable[Sequence[float]]) -> views.Polyline:
    return [(round(float(run_m), 1), round(float(speed_mps) * 3.6, 1)) for run_m, speed_mps in points]
