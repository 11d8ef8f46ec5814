"""The forecasts against real trains, on three railways. Each begins knowing nothing, and learns as it goes."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from railml import InputError
from tools._backtest.feeding import Player
from tools._backtest.scoring import Scoring
from tools._bench import recorded_days
from tools._bench.recorded_days import Recording
from tools._input.site import open_site
from tools._show.terminal import progress

_DAY_S = 86_400.0
_HORIZON_MIN = 10, 30


class _Case(NamedTuple):
    """The first `learn_days` are not scored."""

    folder: str
    read: Callable[[Path, Path], Recording]
    learn_days: int


_CASES = (
    _Case("caltrain", recorded_days.caltrain, 7),
    _Case("irish-rail", recorded_days.irish_rail, 7),
    _Case("finland", recorded_days.finland, 0),
)


def measure(scale: float, data: Path | None) -> tuple[str, list[dict[str, object]]]:
    if data is None or not (cases := [case for case in _CASES if (data / case.folder).is_dir()]):
        raise InputError(f"--data must name a folder that holds one of: {', '.join(case.folder for case in _CASES)}")
    rows: list[dict[str, object]] = []
    for case in cases:
        with tempfile.TemporaryDirectory() as work:
            rows += _rows(case, case.read(data / case.folder, Path(work)), scale)
    if not rows:
        raise InputError(f"{data}: no forecast can be scored; give a larger --scale, or recordings of more days")
    return "Mean absolute errors of arrivals, against carrying the delay forward or the operator's forecast", rows


def _rows(case: _Case, recording: Recording, scale: float) -> Iterator[dict[str, object]]:
    observations = sorted(recording.observations, key=lambda seen: seen.time_s)
    first_s = observations[0].time_s
    span_s = max((observations[-1].time_s - first_s) * min(scale, 1), _DAY_S)
    learn_days = round(case.learn_days * min(scale, 1))
    said = defaultdict(list)
    for own in recording.said:
        said[own.train, own.made_s].append(own)
    pairs_s = []
    started_s = time.perf_counter()
    player = Player(open_site([str(recording.site)]))
    gateway = player.gateway
    scoring = Scoring(gateway, recording.actuals)
    with progress(case.folder) as advance:
        for moment in player.play([seen for seen in observations if seen.time_s <= first_s + span_s]):
            advance((moment.time_s - first_s) / span_s)
            for key in moment.keys:
                scoring.take(key, moment.time_s)
                train = gateway.ground.railway.trains[key]
                estimate = gateway.forecasts.estimates[key]
                for own in said.get((train.number, moment.time_s), ()):
                    ahead = [call.station for call in train.calls[estimate.first :]]
                    if own.station in ahead and moment.time_s > first_s + learn_days * _DAY_S:
                        ours_s = estimate.arrival_s[ahead.index(own.station)]
                        pairs_s.append((abs(ours_s - own.actual_s), abs(own.expected_s - own.actual_s)))
    score = scoring.finish().of_days(learn_days).score(*_HORIZON_MIN)
    day_s = (time.perf_counter() - started_s) / (span_s / _DAY_S)
    if score is not None:
        yield {
            "railway": case.folder,
            "ahead": "{} to {} min".format(*_HORIZON_MIN),
            "forecasts": score.forecasts,
            "timetable_s": round(score.timetable_s),
            "baseline_s": round(score.carried_s, 1),
            "ovm_s": round(score.error_s, 1),
            "ratio": score.ratio and round(score.ratio, 3),
            "inside_percent": round(100 * score.inside, 1),
            "width_s": round(score.width_s),
            "seconds_a_day": round(day_s, 1),
        }
    if pairs_s:
        ours_s, theirs_s = (float(mean(own)) for own in zip(*pairs_s, strict=True))
        yield {
            "railway": case.folder,
            "ahead": "next stop, against the operator",
            "forecasts": len(pairs_s),
            "timetable_s": None,
            "baseline_s": round(theirs_s, 1),
            "ovm_s": round(ours_s, 1),
            "ratio": round(ours_s / theirs_s, 3),
            **dict.fromkeys(("inside_percent", "width_s", "seconds_a_day")),
        }
