import ast
import math
from pathlib import Path

import pytest

import das_emulator
from das_emulator import Faults, Scenario, World
from das_emulator._cab.unit import Unit
from das_emulator._line.watch import Watch
from das_emulator._radio import Radio
from gateway import Frame, Point, RunLocation, Targets, encode
from ovm import GRAVITY_MPS2, Direction, Railway, SpeedLimit
from tests.lines import LOCAL, T0, formation, plain_line, timed, train

IDEAL = formation(top_mps=30, mass_kg=200e3, force_n=106e3, power_w=1e9, drag=0)


def run(railway, mode="unassisted", points=None):
    """(time, run_m, speed_mps) of the first train. `points` are sent to it again and again."""
    world, trace = World(railway, Scenario(mode=mode, spread=0)), []
    while not world.done:
        if world.step() and points:
            body = Targets(plan=1, valid_until_s=world.time_s + 90, points=points)
            world.deliver(1, encode(Frame(unit=1, sequence=1, time_s=world.time_s, train="1", body=body)))
        trace += [(world.time_s - T0, seen.run_m, seen.speed_mps) for seen in list(world.sightings())[:1]]
    assert not world.violations
    return world.outcomes()[0], trace


def single(stock, arrival_s, **line):
    return Railway(plain_line(**line), [train("1", stock, ("A", None, None, 0), ("B", None, arrival_s, None))])


def test_a_late_train_runs_the_closed_form_time_and_work():
    outcome, _ = run(single(IDEAL, 1))
    assert outcome.arrival_s - outcome.departure_s == pytest.approx(60 + 17_200 / 30 + 60, abs=1)
    assert outcome.energy_kwh == pytest.approx(1.06 * 200e3 * 30**2 / 2 / 3.6e6, rel=0.002)


def test_the_meter_counts_the_height_gained_and_no_braking():
    level, _ = run(single(IDEAL, 1))
    hill, _ = run(single(IDEAL, 1, gradients=((0, 0), (5000, 10), (8000, -10), (11_000, 0))))
    assert hill.energy_kwh - level.energy_kwh == pytest.approx(200e3 * GRAVITY_MPS2 * 30 / 3.6e6, rel=0.01)


def test_a_limit_binds_from_the_head_until_the_tail_is_clear():
    limits = tuple(
        SpeedLimit(from_m=a, to_m=b, direction=Direction.UP, speed_mps=v)
        for a, b, v in ((0, 20_000, 40), (6000, 7000, 10))
    )
    _, trace = run(single(IDEAL, 1, speed_limits=limits))
    slow_m = [run_m for _, run_m, speed_mps in trace if 3000 < run_m < 9000 and speed_mps <= 10.01]
    assert (slow_m[0], slow_m[-1]) == pytest.approx((5500, 6500 + IDEAL.length_m), abs=8)


def test_both_keep_time_and_the_das_saves_by_coasting():
    line = plain_line()
    railway = Railway(line, [timed(line, "1", LOCAL, [(s, None, True) for s in "AMB"], 0, recovery=0.1)])
    (alone, _), (advised, _) = run(railway), run(railway, "das")
    assert max(abs(alone.delay_s), abs(advised.delay_s)) < 4
    assert advised.energy_kwh < 0.97 * alone.energy_kwh


@pytest.mark.parametrize(
    "bounds", [[(8000, 500, False)], [(0, 90, False)], [(5000, 220, True), (9000, 700, False)], [(3000, 1200, False)]]
)
def test_the_das_keeps_to_its_targets(bounds):
    points = [Point(location=RunLocation(m), time_s=T0 + at_s, time_is_upper=upper) for m, at_s, upper in bounds]
    arrival_s = max(bounds[-1][1] + 700, 1000)
    points.append(Point(location=RunLocation(19_000), time_s=T0 + arrival_s, mandatory=True))
    outcome, trace = run(single(LOCAL, 1), "ovm", tuple(points))
    for target_m, at_s, upper in bounds:
        passed_s = next(time_s for time_s, run_m, _ in trace if run_m > target_m)
        assert passed_s <= at_s if upper else passed_s >= at_s
    assert outcome.arrival_s - T0 == pytest.approx(arrival_s, abs=5)


def test_a_unit_keeps_the_newest_plan_that_is_meant_for_it_until_it_expires():
    unit = Unit(1, "1", single(LOCAL, 1).paths["1"], by_track=False)

    def tell(plan, at_s, to=1, number="1"):
        body = Targets(
            plan=plan,
            valid_until_s=T0 + at_s + 90,
            points=(Point(location=RunLocation(plan), time_s=T0, mandatory=True),),
        )
        unit.receive(encode(Frame(unit=to, sequence=1, time_s=T0 + at_s, train=number, body=body)), T0 + 20)

    tell(5, 10), tell(4, 5), tell(6, 15, to=2), tell(7, 15, number="2")
    unit.receive(b"noise", T0)
    unit.expire(T0 + 100)
    assert (unit.plan, unit.waypoints[0].run_m) == (5, 5)
    unit.expire(T0 + 100.5)
    assert (unit.plan, unit.waypoints) == (0, ())


def test_the_radio_loses_repeats_and_reorders_at_the_stated_rates():
    radio = Radio(Faults(loss=0.3, duplication=0.1, delay_s=5), "seed")
    for number in range(4000):
        radio.send(number, b"", number)
    early = [number for number, _ in radio.arrived(2000)]
    numbers = early + [number for number, _ in radio.arrived(math.inf)]
    assert max(early) <= 2000
    assert len(numbers) == pytest.approx(4000 * 1.1 * 0.7, rel=0.03)
    assert len(set(numbers)) < len(numbers)
    assert numbers != sorted(numbers)


def test_the_watch_notices_each_kind_of_violation():
    runs = [train(number, LOCAL, ("A", None, None, 0), ("B", None, 900, None)) for number in "12"]
    watch = Watch(Railway(plain_line(), runs))
    watch.see(runs[0], 2181, 20, 3)
    watch.see(runs[0], 2181, 20, 3)
    watch.see(runs[1], 2099, 20, 2)
    watch.see(runs[1], 2099, 20, 2)
    watch.violations.clear()
    watch.see(runs[1], 2101, 47, 2)
    assert [text.split()[2] for text in watch.violations] == ["shares", "passes", "breaks"]


def test_the_emulator_takes_nothing_from_the_core_but_the_static_railway():
    """Where stock stands between trains is part of that."""
    static = {"GRAVITY_MPS2", "SIGNAL_STANDOFF_M", "Chart", "Formation", "Path", "Place", "Railway", "Rules", "Scale"}
    static |= {
        "Call",
        "Train",
        "Closure",
        "Restriction",
        "Connection",
        "Measures",
        "Route",
        "Direction",
        "Infrastructure",
    }
    for file in Path(das_emulator.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "ovm":
                if node.module == "ovm._railway":
                    continue
                assert (node.module, {name.name for name in node.names} - static) == ("ovm", set()), file
