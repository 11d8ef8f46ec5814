"""A railway that has been to another process is the same one, though it unpacks only what is asked for."""

import pickle
from dataclasses import replace

import pytest

from ovm import Snapshot, plan
from ovm._railway.stock import Stock
from tests.gateway.shuttle import EIGHT, shuttle_site

THERE_AND_BACK = {"1": "A 8:00 B 8:05-8:06 C 8:11", "2": "C 8:25 B 8:30-8:31 A 8:36"}


@pytest.fixture
def railway(tmp_path):
    own = shuttle_site(tmp_path, trips=THERE_AND_BACK).railway_at(EIGHT)
    assert own._stock.stays
    return own


def test_only_the_trains_in_a_cycle_unpack_their_calls(railway):
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(railway))))
    assert Stock(copy.trains, copy.paths).stays == railway._stock.stays
    snapshot = Snapshot(time_s=EIGHT, fitted=frozenset(railway.trains))
    assert dict(plan(copy, snapshot).predictions.packed) == dict(plan(railway, snapshot).predictions.packed) != {}
    assert 0 < sum("calls" in vars(train) for train in copy.trains.values()) < len(copy.trains)
    assert (copy.trains, copy.infrastructure) == (railway.trains, railway.infrastructure)


@pytest.mark.parametrize(("change", "is_kept"), [({"not_before_s": EIGHT + 2000}, True), ({"takes": ()}, False)])
def test_the_stock_is_worked_out_again_only_if_a_change_bears_on_it(railway, change, is_kept):
    taker = railway.find("2", EIGHT)
    first, *others = taker.calls
    changed = replace(taker, calls=(replace(first, **change), *others))
    after = railway.with_trains({**railway.trains, taker.key: changed}.values())
    assert (after._stock is railway._stock, after._stock.stays) == (is_kept, Stock(after.trains, after.paths).stays)
