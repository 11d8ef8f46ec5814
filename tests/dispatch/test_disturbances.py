"""On a large network, proposals are searched around each disturbance."""

from dataclasses import replace

import pytest

from ovm import Dispatching, Snapshot, propose
from ovm._cycle import Outlook
from ovm._dispatch.proposals.disturbances import disturbances
from ovm._dispatch.proposals.outcome import outcome_of
from ovm._dispatch.proposals.terms import Measures
from tools._bench.traffic import LATEST_S, reports, trajectories
from tools._generate.country import NOON_S, country

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def noon():
    railway = country(14, NOON_S - LATEST_S, NOON_S + 1800)
    states = dict(reports(trajectories(railway), NOON_S))
    return railway, Snapshot(time_s=NOON_S, states=states, fitted=frozenset(railway.trains))


def test_each_train_that_loses_much_is_searched_with_its_leader_and_few_others(noon):
    outlook = Outlook(*noon)
    regions = [region.keys for region in disturbances(outlook, Dispatching(), ())]
    losses = [loss for loss in outlook.losses() if loss.lost_s > 60]
    assert losses
    assert all(any({loss.leader, loss.follower} <= keys for keys in regions) for loss in losses)
    assert max(map(len, regions)) < len(outlook.trains) / 3


def test_what_is_found_there_saves_time_in_the_whole_country_and_stays_on_show(noon):
    railway, snapshot = noon
    terms = Dispatching()
    assert len(Outlook(railway, snapshot).trains) >= 120
    best, *_ = found = propose(railway, snapshot, terms)
    before, after = (outcome_of(railway, snapshot, railway.trains, own, terms) for own in (Measures(), best.measures))
    assert (before.cost - after.cost) / 100 > best.saved_s / 2 > 0
    assert best.name in {own.name for own in propose(railway, replace(snapshot), terms, shown=found)}
