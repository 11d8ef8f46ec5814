"""Trains that are driven by hand, so that each figure can be worked out on paper."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from gateway._ground import Passage
from gateway._logbook import Entry, Sample, errors, logbook, points, work_j
from gateway._store import Store, read_day
from ovm import GRAVITY_MPS2, Reason, Target
from ovm._experience import Estimate
from tests.gateway.bench import Bench, T, follow_railway

KEY = "42@2026-06-15"
RAILWAY = follow_railway()
TRAIN = RAILWAY.trains[KEY]
PATH = RAILWAY.paths[KEY]


class Steady:
    """The outlook of a train that is at 0 m at 0 s, and can run 20 m/s."""

    def __init__(self, soonest_s=np.inf):
        self._soonest_s = soonest_s

    def fastest_s(self, places_m):
        return [run_m / 20 for run_m in places_m]

    def free_s(self, run_m, _):
        return run_m / 20

    def soonest_s(self, _):
        return self._soonest_s


def hold(run_m, time_s, cause="7"):
    return Target(run_m=run_m, time_s=time_s, time_bound="lower", reason=Reason.TRAIN_AHEAD, cause=cause)


def passes(entry, run_m, time_s):
    points.move(entry, PATH, Sample(time_s - 2, run_m - 40, 20), Sample(time_s + 3, run_m + 60, 20))


def advised(*targets):
    points.take_targets(entry := Entry(origin="LA"), targets, Steady(), 0)
    return entry


def started(path, at_s=0.0, retention_s=1e6):
    bench = Bench()
    bench.gateway.restore(Store(path, retention_s), T + at_s)
    return bench


def drive(bench, from_s, to_s):
    for at_s in range(from_s, to_s + 1, 5):
        assert bench.tell("42", at_s, 500 + 20 * at_s, 20) is None
        bench.cycle(at_s)


def test_work_is_speed_height_and_resistance():
    stock = replace(TRAIN.formation, mass_kg=1e5, rotating_mass_factor=1.1, resistance=((0, 1000), (40, 5000)))
    hill = replace(PATH, gradients=((0, 0), (1000, 10), (1500, -2)), resistances=())
    done_j = work_j(replace(TRAIN, formation=stock), hill, Sample(0, 900, 10), Sample(60, 2000, 30))
    assert done_j == pytest.approx(1.1e5 * (900 - 100) / 2 + 1e5 * GRAVITY_MPS2 * (5 - 1) + 3000 * 1100)


def test_each_hold_counts_for_what_it_adds_and_a_row_for_one_cause_is_one():
    entry = advised(hold(2000, 130), hold(4000, 300), hold(6000, 390), hold(8000, 520, cause="9"))
    for run_m, time_s in ((2000, 130), (4000, 300), (6000, 400), (8000, 521)):
        passes(entry, run_m, time_s)
    assert [(own.cause, own.run_m, own.held_s) for own in entry.holds] == [("7", 4000, 100), ("9", 8000, 20)]


def test_a_hold_that_is_lifted_costs_only_what_was_lost_by_then_and_is_not_judged():
    entry = advised(hold(4000, 300))
    points.take_targets(entry, [], Steady(soonest_s=212), 50)
    passes(entry, 4000, 240)
    assert ([own.held_s for own in entry.holds], entry.keeping) == ([12], {})


@pytest.mark.parametrize(("passed_s", "kept", "off_s"), [(330, 1, 0), (290, 1, 10), (260, 0, 40)])
def test_a_hold_is_missed_only_by_passing_early_even_if_it_was_given_up_at_the_last(passed_s, kept, off_s):
    entry = advised(hold(4000, 300))
    points.take_targets(entry, [], Steady(), passed_s - 20)
    passes(entry, 4000, passed_s)
    assert (entry.keeping["hold"].kept, entry.keeping["hold"].off_s) == (kept, pytest.approx(off_s))


def test_an_arrival_is_judged_by_the_advice_of_a_minute_before():
    entry = advised(Target(run_m=4000, time_s=300))
    for now_s, time_s in ((200, 320), (330, 358)):
        points.take_targets(entry, [Target(run_m=4000, time_s=time_s)], None, now_s)
    points.arrive(entry, Passage(TRAIN, 1, "arrival", 360), 4000)
    assert (entry.keeping["arrival"].kept, entry.keeping["arrival"].off_s) == (0, 40)


def test_forecasts_are_scored_by_how_far_ahead_they_were():
    sampled = errors.Sampled()
    for made_s, forecast_s, delay_s in ((0, 1050, -20), (900, 1095, 90)):
        times_s = (np.array([0, own_s]) + T for own_s in (forecast_s, forecast_s - 30, forecast_s + 30, 1000))
        sampled.add(Estimate(1, *times_s, delay_s, np.zeros(0)), T + made_s)
    sampled.score(2, T + 1100, misses := {})
    found = {start: (m.forecast_s, m.carried_s, m.floored_s, m.timetable_s, m.inside) for start, m in misses.items()}
    assert found == {10: (50, 120, 100, 100, 0), 0: (5, 10, 10, 100, 1)}


@pytest.mark.parametrize(("crashes", "metered_m"), [(False, 2000 + 2000), (True, 1200 + 2000)])
def test_an_entry_goes_on_after_a_restart_and_the_gap_is_not_metered(tmp_path, crashes, metered_m):
    drive(bench := started(path := tmp_path / "s.db"), 0, 100)
    bench.gateway.store.close() if crashes else bench.gateway.close(T + 100)
    drive(bench := started(path, 300), 300, 400)
    bench.gateway.close(T + 400)
    assert read_day(path, None).entries[KEY].metered_m == metered_m


def test_a_day_that_is_run_again_is_not_counted_twice(tmp_path):
    for from_s in (0, 2):
        drive(bench := started(path := tmp_path / "s.db", from_s), from_s, from_s + 100)
        bench.gateway.close(T + from_s + 100)
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("DELETE FROM marks")
    assert read_day(path, None).entries[KEY].metered_m == 2000


def test_old_entries_go(tmp_path):
    drive(bench := started(tmp_path / "s.db", retention_s=300), 0, 10)
    counts = []
    for at_s in (200, 600):
        bench.cycle(at_s)
        counts += bench.gateway.store.database.execute("SELECT count(*) FROM logbook").fetchone()
    assert counts == [1, 0]


def test_a_fault_in_the_logbook_costs_no_advice(tmp_path, monkeypatch):
    monkeypatch.setattr(logbook, "work_j", lambda *_: 1 / 0)
    drive(bench := started(tmp_path / "s.db"), 0, 10)
    assert (set(bench.cycle(10)), list(bench.gateway.faults)) == ({"42"}, ["logbook"])
