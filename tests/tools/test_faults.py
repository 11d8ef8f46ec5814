"""A few days of faults, and the proof that their observers can fail."""

from dataclasses import replace
from itertools import count, islice

import pytest

from gateway._capture import Capture
from gateway._ground import ground, links
from gateway._replay import Replay
from gateway._service import chores, gateway
from gateway._store import store
from tools._faults import Kind, run_day, script_of
from tools._faults.day import day_of

pytestmark = pytest.mark.slow


def seeds_with(*kinds):
    """Those whose first spell has these faults."""
    return (s for s in count(1) if set(kinds) <= {fault.kind for fault in script_of(s) if fault.start_s < 900})


def test_the_first_days_pass(ovm):
    result = ovm("bench", "faults", "--scale", "0.001", "--json").json
    assert (result["cases"][0]["runs"], result["failures"]) == (2, [])
    assert result["counts"]["kill"] and result["counts"]["commands acknowledged"]


def test_a_day_with_a_step_of_the_clock_passes_and_its_recordings_replay_exactly(tmp_path):
    def suits(seed):
        kinds = {fault.kind for fault in script_of(seed)}
        return Kind.FULL_DISK not in kinds and day_of(seed).recorded

    seed = next(filter(suits, seeds_with(Kind.CLOCK_STEP)))
    assert run_day(seed, tmp_path).broken == ""
    day = day_of(seed)
    recordings = sorted(tmp_path.glob("*.pcapng"))
    assert any(b'"note":"clock"' in path.read_bytes() for path in recordings)
    for path in recordings:
        timetable = day.timetable(day.railway)
        with path.open("rb") as file:
            moments = list(Replay(lambda *_, timetable=timetable: timetable, None).moments(Capture(file)))
        recorded = [moment.recorded.udp.data for moment in moments if moment.recorded]
        ours = [datagram.data for moment in moments for datagram in moment.ours]
        # A kill may cut a file short.
        assert ours[: len(recorded)] == recorded


def commands_are_not_journalled(patch):
    patch.setattr(store.Store, "add", lambda self, order: self.write())


def a_withheld_plan_is_left_to_lapse(patch):
    tell = links.Links.tell
    patch.setattr(links.Links, "tell", lambda *call, valid_s=links.VALID_S: tell(*call) if valid_s else [])
    patch.setattr(links.Links, "end", lambda *_: [])


def the_cycle_is_not_told_of_restrictions(patch):
    snapshot = ground.Ground.snapshot
    patch.setattr(ground.Ground, "snapshot", lambda *call: replace(snapshot(*call), restrictions=()))


def the_ground_ignores_a_step_of_the_clock(patch):
    patch.setattr(gateway, "follow_clock", lambda *_: None)


def chores_are_done_on_the_loop(patch):
    patch.setattr(chores.Chore, "detach", lambda _: None)


BUGS = [
    (commands_are_not_journalled, (Kind.KILL,), "commands"),
    (a_withheld_plan_is_left_to_lapse, (), "ended plans"),
    (the_cycle_is_not_told_of_restrictions, (), "speeds"),
    (the_ground_ignores_a_step_of_the_clock, (Kind.CLOCK_STEP,), "recovery"),
    (chores_are_done_on_the_loop, (), "waiting"),
]


@pytest.mark.parametrize(("bug", "kinds", "observer"), BUGS)
def test_a_bug_is_caught_by_its_observer(monkeypatch, tmp_path_factory, bug, kinds, observer):
    bug(monkeypatch)
    verdicts = (run_day(seed, tmp_path_factory.mktemp("day")) for seed in islice(seeds_with(*kinds), 20))
    assert any(verdict.observer == observer for verdict in verdicts)


def test_a_failing_seed_prints_the_command_that_repeats_it(ovm, monkeypatch):
    chores_are_done_on_the_loop(monkeypatch)
    first, again = (ovm("bench", "faults", "--seed", "7") for _ in range(2))
    assert first.status == 1
    assert "Repeat it with: ovm bench faults --seed 7" in first.err
    assert (first.out, first.err) == (again.out, again.err)
