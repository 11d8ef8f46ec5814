"""Each scenario is run twice in the emulator: with the signaller left alone, and with the best proposals accepted."""

from dataclasses import replace

import pytest

from das_emulator import Scenario
from ovm import Closure, Connection, Dispatching, Railway, Snapshot, TrainState, carried_out, plan, propose
from ovm._dispatch.strategies.pert import OrderRule
from tests.lines import T0
from tools._generate.layout import DOWN, UP, Layout, Site
from tools._generate.scenarios import RULES
from tools._generate.timetable import leaving, service
from tools._simulation import Simulation

SITES = [Site("A", "Aston", 1200), Site("B", "Brook", 9200), Site("C", "Cole", 21_200), Site("D", "Dale", 33_200)]


def line(double=True, sites=SITES):
    layout = Layout()
    layout.line("m", sites, 160, double=double)
    return layout


def timetable(layout, *trains, rules=RULES):
    """Each train is (number, category, departure, calls). A call is "station track", with "!" if it stops."""
    railway = Railway(layout.infrastructure(), rules=rules)
    return railway.with_trains(
        leaving(service(railway, category, [(*c.rstrip("!").split(), "!" in c) for c in calls]), number, T0 + time_s)
        for number, category, time_s, calls in trains
    )


def along(stations, track, stops=""):
    return [f"{s} {track}" + "!" * (s in stops + stations[0] + stations[-1]) for s in stations]


class Run:
    def __init__(self, railway, terms, **scenario):
        simulation = Simulation(railway, Scenario(**scenario), None, terms, accepts=True)
        self.tracks = {}
        world = simulation.run(self._see)
        assert not world.violations
        assert all(outcome.finished for outcome in world.outcomes())
        self.outcomes = {outcome.train.number: outcome for outcome in world.outcomes()}
        self.delay_s = {number: outcome.delay_s for number, outcome in self.outcomes.items()}
        self.accepted = [proposal for _, proposal in simulation.accepted]
        self.actions = [action for proposal in self.accepted for action in proposal.actions]

    def _see(self, world):
        for seen in world.sightings() if world.time_s % 2 == 0 else ():
            self.tracks.setdefault(seen.train.number, set()).add(seen.place.track)


def both(railway, terms=None, **scenario):
    return Run(railway, None, **scenario), Run(railway, terms or Dispatching(), **scenario)


def freight_and_intercity(**more):
    calls = along("ABCD", "m_up")
    return timetable(line(), ("50", "freight", 0, calls), ("1", "intercity", 780, calls), **more)


def behind_the_freight(railway):
    now_s, (freight, intercity) = T0 + 790, railway.trains
    states = {
        freight: TrainState(time_s=now_s, run_m=2800, speed_mps=22),
        intercity: TrainState(time_s=now_s, run_m=0, speed_mps=0),
    }
    return Snapshot(time_s=now_s, states=states, fitted=frozenset(states))


def test_an_intercity_overtakes_a_late_freight_train():
    before, after = both(freight_and_intercity(), Dispatching(passengers={"intercity": 400}), delays_s={"50": 620})
    assert after.actions == [
        "route 50 over track m_up_B in Brook",
        "hold 50 in Brook track m_up_B until 1 has passed",
    ]
    assert before.outcomes["1"].arrival_s > before.outcomes["50"].arrival_s
    assert after.outcomes["1"].arrival_s < after.outcomes["50"].arrival_s
    assert "m_up_B" in after.tracks["50"]
    promised = {effect.train: effect.delay_s for effect in after.accepted[0].effects}
    for number in ("1", "50"):
        assert after.delay_s[number] - before.delay_s[number] == pytest.approx(promised[number], rel=0.25)
    assert after.delay_s["1"] < before.delay_s["1"] - 240


def test_a_crossing_moves_to_the_next_loop_when_one_train_is_late():
    railway = timetable(
        line(double=False),
        ("1", "local", 0, along("ABCD", "m", "BC")),
        ("2", "local", -540, ["D m_D!", "C m!", "B m_B!", "A m_A!"]),
    )
    before, after = both(railway, delays_s={"2": 900})
    assert "m_C" in after.tracks["1"] | after.tracks["2"]
    assert "m_C" not in before.tracks["1"] | before.tracks["2"]
    assert sum(after.delay_s.values()) < sum(before.delay_s.values()) - 300


def test_a_train_gets_another_platform_when_its_own_is_taken():
    railway = timetable(line(), ("1", "local", 0, along("ABC", "m_up", "B")), ("2", "local", 900, along("AB", "m_up")))
    first, second = railway.trains.values()
    origin, stop, end = first.calls
    stop = replace(stop, departure_s=stop.departure_s + 660, min_dwell_s=720)
    first = replace(first, calls=(origin, stop, replace(end, arrival_s=end.arrival_s + 660)))
    before, after = both(railway.with_trains([first, second]), delays_s={"1": 600})
    assert [action.split(" over ")[0] for action in after.actions] in (["route 1"], ["route 2"])
    assert before.delay_s["2"] > 400
    assert after.delay_s["2"] < 60


def change_at_brook(**connection):
    railway = timetable(
        line(), ("1", "express", 0, along("AB", "m_up")), ("2", "local", -60, along("CBA", "m_down", "B"))
    )
    return railway, (Connection(feeder="1", connector="2", station="B", **connection),)


def test_a_connection_is_held_for_many_passengers():
    railway, connections = change_at_brook(passengers=80)
    before, after = both(railway, delays_s={"1": 200}, connections=connections)
    assert after.actions == ["hold 2 in Brook for the connection from 1"]
    assert [connection.station for connection in after.accepted[0].kept] == ["B"]
    assert before.delay_s["2"] < 10 < 60 < after.delay_s["2"]


def test_a_connection_is_dropped_for_few_passengers():
    railway, connections = change_at_brook(passengers=3, held=True, max_wait_s=900)
    before, after = both(railway, delays_s={"1": 420}, connections=connections)
    assert after.actions == ["let 2 leave Brook without waiting for 1"]
    assert [connection.station for connection in after.accepted[0].broken] == ["B"]
    assert after.delay_s["2"] < 10 < 240 < before.delay_s["2"]


def closed(*tracks):
    return tuple(Closure(track=t, from_m=14_000, to_m=16_000, start_s=T0 - 600, end_s=T0 + 4200) for t in tracks)


def both_ways(layout):
    up, down = along("ABCD", "m_up", "BC"), along("DCBA", "m_down", "BC")
    return timetable(layout, ("1", "local", 0, up), ("2", "local", 120, down), ("3", "express", 1200, up))


def test_single_line_working_past_a_closed_track():
    before, after = both(both_ways(line()), closures=closed("m_up"))
    assert after.accepted[0].title.startswith("Single-line working")
    assert "m_down" in after.tracks["1"] & after.tracks["3"]
    assert before.delay_s["1"] > 3000
    assert max(after.delay_s.values()) < 600


def with_a_bypass():
    layout = line()
    layout.line("x", [Site("X", "Exton", 5000), Site("Y", "Yate", 12_000)], 100, double=False)
    layout.branch("m_up", "B", UP, "x")
    layout.branch("m_up", "C", DOWN, "x", UP)
    return layout


def test_a_diversion_over_another_line():
    before, after = both(both_ways(with_a_bypass()), closures=closed("m_up", "m_down"))
    assert after.accepted[0].title.startswith("Diversion")
    assert all("x" in tracks for tracks in after.tracks.values())
    assert max(after.delay_s.values()) < 1200 < min(before.delay_s.values())


def test_a_diversion_is_not_used_beyond_its_peak_load():
    railway, closures = both_ways(with_a_bypass()), closed("m_up", "m_down")
    snapshot = Snapshot(time_s=T0 - 30, closures=closures)

    def diverted(peak_load):
        terms = Dispatching(peak_load=peak_load, shuttle_mps=0, passengers={"1": 500, "2": 20})
        return {railway.trains[key].number for key in propose(railway, snapshot, terms)[0].measures.routes}

    assert diverted(1.0) == {"1", "2", "3"}
    assert "1" in diverted(0.2) < {"1", "2", "3"}


def test_trains_turn_short_and_a_shuttle_joins_them():
    before, after = both(both_ways(line()), closures=closed("m_up", "m_down"))
    assert after.accepted[0].title.startswith("Turn short")
    assert any(action.startswith("end 1 at Brook, and take its passengers to Cole") for action in after.actions)
    assert after.outcomes["1+"].arrival_s < before.outcomes["1"].arrival_s - 1200


def test_a_train_waits_for_its_stock():
    railway = timetable(line(), ("1", "local", 0, along("AB", "m_up")), ("2", "local", 700, along("BA", "m_down")))
    stock, onward = railway.trains
    turn = Connection(feeder=stock, connector=onward, station="B", transfer_s=240, turnaround=True)
    run = Run(railway, Dispatching(), delays_s={"1": 600}, connections=(turn,))
    assert run.outcomes["2"].departure_s == pytest.approx(run.outcomes["1"].arrival_s + 250, abs=15)
    assert not run.accepted


@pytest.mark.parametrize("strategy", ["amcc", "centres", "search"])
def test_a_proposal_is_what_the_cycle_then_plans(strategy):
    railway, terms = freight_and_intercity(), Dispatching(strategy=strategy, passengers={"intercity": 400})
    snapshot, (freight, intercity) = behind_the_freight(railway), railway.trains
    best, *others = proposals = propose(railway, snapshot, terms)
    assert propose(railway, snapshot, terms) == proposals
    assert all(best.saved_s >= other.saved_s for other in others)
    assert snapshot.time_s < best.decide_by_s < snapshot.time_s + 300
    after = plan(*carried_out(railway, snapshot, best.measures))
    assert not after.unresolved
    assert after.predictions[intercity].upper_s[-1] < after.predictions[freight].lower_s[-1]
    assert any(target.cause == intercity and target.time_bound == "lower" for target in after.targets[freight])


def test_proposals_stay_through_noise_and_a_rejected_one_does_not_return():
    railway, terms = freight_and_intercity(), Dispatching(passengers={"intercity": 400})
    snapshot = behind_the_freight(railway)
    shown = propose(railway, snapshot, terms)
    for noise_m in (-40, 25, 60):
        states = {key: replace(s, run_m=s.run_m + noise_m * bool(s.run_m)) for key, s in snapshot.states.items()}
        again = propose(railway, replace(snapshot, states=states), terms, shown)
        assert [proposal.name for proposal in again] == [proposal.name for proposal in shown]
    assert all(shown[0].name.isdisjoint(p.name) for p in propose(railway, snapshot, terms, (), [shown[0].name]))


def test_the_rule_strategy_follows_the_sites_rules():
    railway = timetable(
        line(),
        ("7", "local", 0, ["A m_up_A!", "B m_up"]),
        ("1", "intercity", 300, along("AB", "m_up")),
        rules=replace(RULES, order="timetable"),
    )
    local, intercity = railway.trains
    standing = TrainState(time_s=T0 + 200, run_m=0, speed_mps=0)
    snapshot = Snapshot(time_s=T0 + 200, states={local: standing, intercity: standing}, halted_s={local: T0 + 600})

    def proposed(then):
        rule = OrderRule(name="fast trains leave on time", then=then, second=("inter*",), stations=("Aston",))
        return propose(railway, snapshot, Dispatching(strategy="rules", rules=(rule,)))

    assert not proposed("keep")
    assert proposed("swap")[0].title == "1 before 7 at Aston"
    assert any("fast trains leave on time" in reason for reason in proposed("swap")[0].reasons)
