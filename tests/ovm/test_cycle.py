from dataclasses import replace

import pytest

from ovm import Decision, Railway, Reason, Rules, Snapshot, TrainState, plan
from tests.lines import (
    DOWN,
    EXPRESS,
    FREIGHT,
    LOCAL,
    T0,
    formation,
    link,
    network,
    plain_line,
    single_line,
    timed,
    track,
    train,
)

EXACT = Rules(buffer_s=0)
SLOW, FAST = formation(top_mps=20, length_m=250), formation(top_mps=40)


def cycle(railway, at_s, states, **more):
    """States are (run_m, speed_mps), or with an age as well."""
    heard = {
        k: TrainState(time_s=T0 + at_s - sum(age), run_m=run_m, speed_mps=mps)
        for k, (run_m, mps, *age) in states.items()
    }
    return plan(railway, Snapshot(time_s=T0 + at_s, states=heard, **more))


def holds(result, key):
    return {t.run_m: pytest.approx(t.time_s - T0, abs=0.2) for t in result.targets[key] if t.time_bound == "lower"}


def following(rules=EXACT, line=None, fast=FAST):
    """Both are late. Main signals stand at run 100, 2100, 4100 and so on."""
    runs = [
        train("slow", SLOW, ("A", None, None, -900), ("B", None, 0, None)),
        train("fast", fast, ("A", None, None, -500), ("B", None, 1, None)),
    ]
    return Railway(line or plain_line(), runs, rules)


def test_a_fast_train_does_not_overtake_on_plain_track():
    result = cycle(following(), 0, {"slow": (6500, 20), "fast": (1200, 40)})
    assert {(c.first, c.second) for c in result.conflicts} == {("slow", "fast")}
    # Each distant signal may be passed 21 s after the leader's tail is 50 m past the end of the block.
    assert holds(result, "fast") | {17_100: 0} == {
        m: (m + 3300 - 6500) / 20 + 21 for m in range(5100, 16_000, 2000)
    } | {17_100: 0}
    assert [t.mandatory for t in result.targets["slow"]] == [True]
    assert not result.unresolved


def test_only_hull_vertices_bind_but_the_others_are_sent():
    targets = cycle(following(), 0, {"slow": (6500, 20), "fast": (1200, 40)}).targets["fast"]
    assert [t.binding for t in targets] == [False] * 5 + [True, False]


def test_the_buffer_moves_the_targets():
    states = {"slow": (6500, 20), "fast": (1200, 40)}
    assert holds(cycle(following(Rules(buffer_s=20)), 0, states), "fast")[5100] == 116 + 20


def test_conflicts_beyond_the_horizon_get_no_targets():
    result = cycle(following(replace(EXACT, horizon_s=200)), 0, {"slow": (6500, 20), "fast": (1200, 40)})
    assert sorted(holds(result, "fast")) == [5100, 7100, 9100]


@pytest.mark.parametrize("run_m", [5150, 4950])
def test_too_late_for_the_distant_signal_means_a_target_at_the_main_signal(run_m):
    result = cycle(following(), 0, {"slow": (6500, 20), "fast": (run_m, 25)})
    assert min(holds(result, "fast")) == 6100
    assert holds(result, "fast")[6100] == 116


def test_a_train_that_cannot_stop_is_reported_and_not_asked_to():
    result = cycle(following(), 0, {"slow": (6500, 20), "fast": (5900, 40)})
    assert "too close to the signal" in result.unresolved[0].why
    assert all(t.run_m > 6100 for t in result.targets["fast"])


def test_no_heavy_train_is_held_on_a_climb_where_it_cannot_restart():
    line = plain_line(gradients=((0, 0), (7200, 32), (7800, 0)))
    leader = train("slow", SLOW, ("A", None, None, -900), ("M", None, -100, 900), ("B", None, 1500, None))
    for railway, wanted in ((following(line=line, fast=FREIGHT), False), (following(fast=FREIGHT), True)):
        result = cycle(
            railway.with_trains([leader, railway.trains["fast"]]), 0, {"slow": (9900, 0), "fast": (1200, 22)}
        )
        assert (7100 in holds(result, "fast")) == wanted
        assert wanted or min(holds(result, "fast")) < 6700
        prediction = result.predictions["fast"]
        assert prediction.lower_s[prediction.run_m == 7100][-1] > T0 + 900


def test_a_silent_train_blocks_track_and_gets_no_targets():
    fresh = cycle(following(), 0, {"slow": (8500, 20), "fast": (1200, 40)})
    silent = cycle(following(), 0, {"slow": (6500, 20, 100), "fast": (1200, 40)})
    assert "slow" not in silent.targets
    assert holds(silent, "fast")[11_100] == holds(fresh, "fast")[11_100].expected + 0.25 * 90


def test_a_train_that_was_never_heard_is_shown_and_holds_nobody_unless_the_site_says_so():
    line = plain_line()
    points = [("A", None, True), ("B", None, True)]
    railway = Railway(line, [timed(line, "slow", SLOW, points, 0), timed(line, "fast", FAST, points, 200)])
    result = cycle(railway, 300, {"fast": (1200, 40)})
    assert (holds(result, "fast"), "slow" in result.predictions) == ({}, True)
    assert {frozenset((found.first, found.second)) for found in result.conflicts} == {frozenset(("slow", "fast"))}
    railway = Railway(line, railway.trains.values(), Rules(hold_for_unheard=True))
    assert holds(cycle(railway, 300, {"fast": (1200, 40)}), "fast")
    assert not holds(cycle(railway, 300, {"fast": (1200, 40)}, fitted=frozenset({"slow"})), "fast")


def test_a_train_standing_at_a_platform_blocks_it_for_its_whole_dwell():
    leader = train("slow", SLOW, ("A", None, None, -900), ("M", None, -100, 600), ("B", None, 1000, None))
    railway = following().with_trains([leader, following().trains["fast"]])
    for state in ((9900, 0), (9893, 0), (9700, 10)):
        assert holds(cycle(railway, 0, {"slow": state, "fast": (1200, 40)}), "fast")[7100].expected > 600 + 21 + 25


def test_a_standing_train_is_given_its_earliest_departure():
    waiting = train("fast", FAST, ("A", None, None, -500), ("M", None, -100, -50), ("B", None, 1, None))
    railway = following().with_trains([following().trains["slow"], waiting])
    assert holds(cycle(railway, 0, {"slow": (11_000, 20), "fast": (9900, 0)}), "fast")[9900] == 1400 / 20 + 21


def test_a_train_never_conflicts_with_itself():
    line = plain_line()
    shuttle = timed(line, "1", FREIGHT, [(s, None, True) for s in "AMAMB"], 0)
    railway = Railway(line, [shuttle])
    for run_m in range(0, 37_000, 900):
        result = cycle(railway, run_m / 15, {"1": (run_m, 10)})
        assert (result.conflicts, result.unresolved, len(result.targets["1"])) == ((), (), 1)


def test_a_punctual_leaders_buffer_shrinks_to_the_slack_of_the_timetable():
    line, points = plain_line(), [("A", None, True), ("B", None, True)]
    runs = [timed(line, "1", FAST, points, 0, recovery=0), timed(line, "2", FAST, points, 155, recovery=0)]
    railway = Railway(line, runs, Rules(buffer_s=60, hold_for_unheard=True))
    punctual = cycle(railway, 0, {"1": (0, 0)}, fitted=frozenset({"2"}))
    # The timetable is rounded up to whole seconds, so the follower could be that much ahead of its place in it.
    assert all(found.end_s - found.start_s < 1 for found in punctual.conflicts)
    assert punctual.predictions["2"].lower_s[-1] == pytest.approx(runs[1].arrival_s, abs=1)
    late = cycle(railway, 60, {"1": (0, 0)}, fitted=frozenset({"2"}))
    assert max(found.end_s - found.start_s for found in late.conflicts) > 30


def meeting(east=LOCAL, west=LOCAL, stops=True, rules=EXACT, west_s=0):
    line = single_line(loop_m=500)
    return Railway(
        line,
        [
            timed(line, "east", east, [("W", "main", True), ("S0", "main", stops), ("E", "main", True)], 0, 0),
            timed(line, "west", west, [("E", "east", True), ("S0", "loop0", stops), ("W", "west", True)], west_s, 0),
        ],
        rules,
    )


def test_opposing_trains_cross_at_the_loop():
    result = cycle(meeting(), 200, {"east": (5000, 28), "west": (2000, 28)})
    assert list(holds(result, "east")) == [7700]
    assert result.targets["east"][-1].reason is Reason.OPPOSING_TRAIN
    assert not holds(result, "west")
    assert not result.unresolved


def test_where_neither_stops_the_first_runs_into_the_loop_and_waits_at_the_signal():
    result = cycle(meeting(stops=False), 200, {"east": (5000, 28), "west": (2000, 28)})
    assert list(holds(result, "east")) == [7900]
    (deadline,) = [t for t in result.targets["east"] if t.time_bound == "upper"]
    assert deadline.run_m < 7900
    assert deadline.time_s < T0 + holds(result, "east")[7900].expected - 30
    assert not holds(result, "west")
    assert not result.unresolved


def test_trains_that_do_not_fit_the_loop_do_not_meet_there():
    result = cycle(meeting(FREIGHT, FREIGHT, stops=False), 30, {"east": (500, 15), "west": (0, 0)})
    assert holds(result, "west")[0].expected > 15_000 / 22
    assert not holds(result, "east")
    assert not result.unresolved


def test_a_deadlock_is_reported_and_the_other_trains_keep_their_advice():
    railway = meeting(FREIGHT, FREIGHT, stops=False)
    other = plain_line()
    line = replace(railway.infrastructure, tracks={**railway.infrastructure.tracks, **other.tracks})
    railway = Railway(line, [*railway.trains.values(), *following().trains.values()], EXACT)
    for states in ({"east": (3000, 20), "west": (3000, 20)}, {"east": (3000, 20), "west": (10_000, 20)}):
        result = cycle(railway, 0, states | {"slow": (6500, 20), "fast": (1200, 40)})
        assert result.unresolved
        assert all({c.first, c.second} == {"east", "west"} for c in result.unresolved)
        assert holds(result, "fast")[5100] == 116


def junction(rules=EXACT):
    line = network(
        [
            track("main", 12_000, up=[600, 3000, 5800, 8000], stations={"A": 500, "B": 11_500}),
            track("in", 6000, up=[600, 3000, 5800], stations={"C": 500}),
        ],
        [link("in", 6000, "main", 6000)],
    )
    runs = [
        timed(line, name, EXPRESS, [(origin, None, True), ("B", None, True)], at_s)
        for name, origin, at_s in (("a", "A", -600), ("c", "C", -800))
    ]
    return Railway(line, runs, rules)


def test_who_enters_first_then_the_timetable_or_a_decision_and_above_all_position():
    def second(railway, states, **more):
        (key,) = [key for key in states if holds(cycle(railway, 0, states, **more), key)]
        return key

    states, decision = {"a": (1500, 40), "c": (1000, 40)}, (Decision(first="c", second="a"),)
    assert second(junction(), states) == "c"
    assert second(junction(replace(EXACT, order="timetable")), states) == "a"
    assert second(junction(), states, decisions=decision) == "a"
    assert second(junction(), {"a": (5400, 20), "c": (3000, 40)}, decisions=decision) == "c"


def test_a_near_tie_does_not_turn_the_order_round():
    first = cycle(junction(), 0, {"a": (1020, 40), "c": (1000, 40)})
    again = cycle(junction(), 1, {"a": (1040, 40), "c": (1060, 40)}, previous=first)
    assert again.targets == first.targets


def test_a_second_train_waits_clear_of_a_dead_end_branch_until_the_first_is_out():
    line = network(
        [
            track("in", 5000, up=[600, 4900], stations={"A": 500}),
            track("out", 5000, down=[4900], stations={"Z": 500}),
            track("branch", 6000, up=[2000, 4000], down=[5600, 4000, 2000, 100], stations={"T": 5900}),
        ],
        [link("in", 5000, "branch", 0), link("branch", 0, "out", 5000, DOWN, DOWN)],
    )
    points = [(station, None, True) for station in "ATZ"]
    railway = Railway(line, [timed(line, "1", LOCAL, points, -400, 0), timed(line, "2", LOCAL, points, -200, 0)], EXACT)
    result = cycle(railway, 0, {"1": (7000, 28), "2": (1000, 28)})
    first = result.predictions["1"]
    out_s = first.lower_s[first.run_m >= 10_400 + 5900][0]
    assert min(holds(result, "2")) == 3400
    assert holds(result, "2")[3400].expected + T0 == pytest.approx(out_s + 21, abs=8)
    assert not result.unresolved


def test_a_few_seconds_make_no_new_plan_but_more_do():
    railway = following(Rules())
    first = cycle(railway, 0, {"slow": (6500, 20), "fast": (1200, 40)})
    for lag_m, same in ((60, True), (-60, True), (200, False), (-300, False)):
        later = cycle(railway, 5, {"slow": (6600 - lag_m, 20), "fast": (1390, 38)}, previous=first)
        assert (later.targets["fast"] == first.targets["fast"]) == same


def test_a_train_that_does_not_move_off_gives_way():
    railway, previous = junction(), None
    for at_s in range(0, 100, 5):
        previous = cycle(railway, at_s, {"a": (5290, 0), "c": (4200, 0.3)}, previous=previous)
        assert bool(holds(previous, "c")) == (at_s < 60) or 30 < at_s < 90
