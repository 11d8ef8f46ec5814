"""From a proposal on the board to target points, the journal, the state file and a recording."""

import datetime as dt
from dataclasses import replace
from itertools import groupby

import pytest

from gateway._ground.board import StaleProposalError, UnknownProposalError
from gateway._ground.commands import Accept, Reject
from gateway._replay.replay import Replay
from gateway._store.store import Store
from ovm import Call, Measures, propose
from tests.gateway import overtaking
from tests.gateway.overtaking import NOW_S, reported
from tools._input.capture import open_capture
from tools._simulation import simulated_timetable


def searched(bench, at_s=0.0):
    bench.cycle(at_s)
    board = bench.gateway.board
    if (question := board.question()) is not None:
        board.answer(question, propose(question.railway, question.snapshot, *question.search))
    return board.shown


def held(bench, at_s):
    """Which train is kept behind which, by the targets that the units have been sent."""
    bench.cycle(at_s)
    trains = bench.ground.railway.trains
    return {
        (link.number, trains[target.cause].number)
        for link in bench.ground.links.by_train.values()
        for target in link.targets
        if target.cause and target.time_bound == "lower"
    }


def test_an_accepted_proposal_is_journalled_becomes_targets_and_survives_a_restart(tmp_path):
    bench = overtaking.bench()
    bench.gateway.restore(Store(tmp_path / "s.db", 1e6), NOW_S)
    id, proposal = next(iter(searched(reported(bench)).items()))
    assert held(bench, 0) == {("1", "50")}
    order, _ = bench.command(kind="accept", proposal=id)
    assert order.text == f"accept: {'; '.join(proposal.actions)}"
    assert (bench.gateway.store.orders(), order.measures) == ([order], proposal.measures)
    assert ("50", "1") in held(bench, 1)
    times = bench.times("50", 2)
    bench.gateway.close(NOW_S + 2)

    again = overtaking.bench()
    again.gateway.restore(Store(tmp_path / "s.db", 1e6), NOW_S + 5)
    assert again.ground.operations.measures == proposal.measures
    assert ("50", "1") in held(reported(again, 5), 5)
    assert again.times("50", 5).keys() & times.keys()
    assert id not in searched(again, 5)
    again.command(6, kind="withdraw", id=order.id)
    assert held(again, 6) == {("1", "50")}
    again.gateway.close(NOW_S + 6)


@pytest.mark.parametrize("recorded_from", ["the start", "after the decision"])
def test_a_decision_replays_byte_for_byte_without_a_search(tmp_path, recorded_from):
    def record(simulation):
        simulation.record(tmp_path / "run.pcapng", dt.date(2026, 6, 15))

    simulation = overtaking.proposing(before=record) if recorded_from == "the start" else overtaking.proposing()
    order = simulation.command(Accept(proposal=next(iter(simulation.gateway.board.shown))), "tester")
    if recorded_from != "the start":
        record(simulation)
    freight, intercity = simulation.run().outcomes()
    assert intercity.arrival_s < freight.arrival_s
    replay = Replay(lambda *_: simulated_timetable(overtaking.railway(), overtaking.SCENARIO), None)
    with open_capture(tmp_path / "run.pcapng") as capture:
        moments = list(replay.moments(capture))
    recorded = [moment.recorded.udp.data for moment in moments if moment.recorded]
    assert [data for moment in moments for data, _ in moment.ours] == recorded != []
    assert replay.gateway.ground.operations.orders == {order.id: order}


def test_a_rejected_proposal_stays_away_also_after_a_restart_until_that_is_withdrawn(tmp_path):
    bench = overtaking.bench()
    bench.gateway.restore(Store(tmp_path / "s.db", 1e6), NOW_S)
    id, proposal = next(iter(searched(reported(bench)).items()))
    order, _ = bench.command(kind="reject", proposal=id)
    assert id not in bench.gateway.board.shown
    assert all(proposal.name.isdisjoint(other.name) for other in searched(bench, 1).values())
    bench.gateway.close(NOW_S + 1)
    again = overtaking.bench()
    again.gateway.restore(Store(tmp_path / "s.db", 1e6), NOW_S + 3)
    assert all(proposal.name.isdisjoint(other.name) for other in searched(reported(again, 3), 3).values())
    again.command(3, kind="withdraw", id=order.id)
    assert id in searched(again, 4)
    again.gateway.close(NOW_S + 4)


def test_proposals_do_not_flicker():
    simulation, seen = overtaking.proposing(), []
    board = simulation.gateway.board
    while not simulation.world.done:
        seen.append({id for id, proposal in board.shown.items() if proposal.decide_by_s >= simulation.world.time_s})
        simulation.step()
    for id in set().union(*seen):
        assert sum(shown for shown, _ in groupby(id in ids for ids in seen)) == 1
    assert max(sum(id in ids for ids in seen) for id in seen[0]) > 120


def test_a_refusal_says_what_became_of_the_proposal():
    simulation = overtaking.proposing()
    board, now_s = simulation.gateway.board, simulation.world.time_s
    id, proposal = next(iter(board.shown.items()))
    with pytest.raises(UnknownProposalError):
        simulation.command(Accept(proposal="none"), "desk 1")
    with pytest.raises(StaleProposalError, match="passed 7 s ago"):
        simulation.gateway.command(Accept(proposal=id), "desk 1", proposal.decide_by_s + 7)
    simulation.command(Accept(proposal=id), "desk 1")
    with pytest.raises(StaleProposalError, match="desk 1 has accepted it, as command 1"):
        simulation.gateway.command(Reject(proposal=id), "desk 2", now_s)
    assert len(simulation.gateway.journal) == 1


@pytest.mark.parametrize(
    "command",
    [
        {"kind": "cancel_train", "train": "1"},
        {"kind": "delay", "train": "1", "seconds": 600},
        {"kind": "halt", "train": "50", "seconds": 600},
        {"kind": "precede", "train": "50", "before": "1"},
        {"kind": "close_track", "track": "m_up_B", "end": dt.datetime.fromtimestamp(NOW_S + 3600, dt.UTC)},
    ],
    ids=lambda command: command["kind"],
)
def test_a_command_that_changes_its_premises_makes_a_proposal_stale_at_once(command):
    id = next(iter(searched(bench := reported(overtaking.bench()))))
    bench.command(**command)
    with pytest.raises(StaleProposalError):
        bench.command(kind="accept", proposal=id)


def test_a_dispatchers_own_precedence_overrules_an_accepted_proposal():
    id = next(iter(searched(bench := reported(overtaking.bench()))))
    bench.command(kind="accept", proposal=id)
    bench.command(kind="precede", train="50", before="1")
    assert (held(bench, 1), bench.ground.plan.unresolved) == ({("1", "50")}, ())


def test_an_answer_that_a_command_has_overtaken_is_dropped():
    (bench := reported(overtaking.bench())).cycle()
    question = bench.gateway.board.question()
    bench.command(kind="withhold_advice", train="50")
    bench.gateway.board.answer(question, propose(question.railway, question.snapshot, *question.search))
    assert not bench.gateway.board.shown


def test_a_diversion_through_a_station_that_the_train_did_not_have_can_be_accepted():
    line = overtaking.railway()
    freight, intercity = line.trains.values()
    direct = line.with_trains([replace(freight, calls=(freight.calls[0], freight.calls[-1])), intercity])
    (bench := overtaking.bench()).ground.use(bench.ground.timetable._replace(railway=direct))
    proposal = next(iter(searched(reported(overtaking.bench())).values()))
    reported(bench).cycle()
    calls = (freight.calls[0], Call(station="B", track="m_up_B", stops=False), freight.calls[-1])
    board = bench.gateway.board
    board.answer(board.question(), [replace(proposal, measures=Measures(routes={freight.key: calls}))])
    bench.command(kind="accept", proposal=next(iter(board.shown)))
    assert bench.ground.railway.trains[freight.key].calls == calls
