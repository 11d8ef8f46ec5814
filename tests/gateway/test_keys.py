import copy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway import RefusalCode, verify
from gateway._ground.checkpoints import checkpoint
from gateway._ground.units import Permit
from tests.gateway.bench import CAB, Bench, T, follow_railway, report

KEY, OTHER = bytes(range(32)), bytes(range(1, 33))
PERMITS = {42: Permit(key=KEY, trains=("42",)), 7001: Permit(key=OTHER, trains=("70*",))}
RAILWAY = follow_railway()


def signed_bench():
    bench = Bench(RAILWAY, PERMITS)
    bench.send(report(key=KEY))
    bench.send(report("7001", location=8050, speed_mps=20, key=OTHER))
    return bench


def test_each_answer_is_signed_with_its_units_key():
    first, second = (datagram.data for datagram in signed_bench().gateway.cycle(T))
    assert (verify(first, KEY), verify(first, OTHER), verify(second, OTHER)) == (True, False, True)


GOOD = report(at_s=1, location=540, key=KEY)


@given(
    st.one_of(
        st.sampled_from([report(at_s=1), report(at_s=1, key=OTHER), report(at_s=1, unit=9, key=KEY), report(key=KEY)]),
        st.integers(0, len(GOOD) * 8 - 1).map(lambda bit: (int.from_bytes(GOOD) ^ 1 << bit).to_bytes(len(GOOD))),
        st.integers(0, len(GOOD) - 1).map(lambda cut: GOOD[:cut]),
        st.binary(min_size=1, max_size=60).map(lambda rest: GOOD + rest),
    )
)
@pytest.mark.slow
def test_forged_replayed_and_malformed_datagrams_change_nothing_and_get_no_answer(data):
    bench = signed_bench()
    bench.cycle()
    before = copy.deepcopy(checkpoint(bench.ground))
    assert bench.send(data, 1, ("127.0.0.2", 1)) == []
    assert checkpoint(bench.ground) == before
    assert bench.cycle(2)["42"][1] == CAB


def test_a_key_speaks_only_for_its_trains():
    assert signed_bench().tell("42", 1, 540, 40, unit=7001, key=OTHER) == RefusalCode.NOT_ALLOWED


def test_a_revoked_unit_is_neither_heard_nor_told():
    bench = signed_bench()
    bench.gateway.permit({7001: PERMITS[7001]}, T)
    assert bench.send(GOOD, 1) == []
    assert set(bench.cycle(1)) == {"7001"}


def test_a_flood_from_one_unit_is_cut_to_its_rate_and_the_others_are_heard():
    bench = signed_bench()
    for count in range(1, 2001):
        bench.tell("42", count / 1000, 500, 40, key=KEY)
    assert bench.ground.counts["accepted"] - 2 == pytest.approx(100 + 2 * 20, abs=2)
    bench.tell("7001", 2, 8090, 20, key=OTHER)
    assert bench.states()["7001"].run_m == 8090


def test_units_that_are_long_gone_are_forgotten():
    bench = signed_bench()
    bench.send(report(at_s=-500, unit=7001, key=OTHER))
    bench.cycle(400)
    assert (bench.ground.units.known, bench.ground.links.by_train, bench.ground.refused_s) == ({}, {}, {})
    assert bench.send(report(key=KEY), 400)[0][0].body.code == RefusalCode.CLOCK
