import csv
import io
import sqlite3
from contextlib import closing

import pytest

from gateway._cluster.executor import Executor
from gateway._priorities.ledger import Ledger
from gateway._priorities.loading import load
from gateway._store.schema import open_database
from tests.priorities.sites import Regulated, mixed
from tools._tuning import descent
from tools._tuning.days import generated, recorded
from tools._tuning.space import Space
from tools._tuning.tuner import tune


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_set_explain_and_undo(ovm):
    assert ovm("priorities", "show").status == 2
    assert ovm("priorities", "show", "mixed", "--json").json["priorities"]["local to Garside"]["West"] == 4
    assert ovm("priorities", "load", "mixed").status == 0
    assert ovm("priorities", "set", "7002", 7, "--section", "summit", "--why", "[b]school trip").status == 0
    explained = ovm("priorities", "explain", "7002", "--json").json
    assert {row["section"]: row["priority"] for row in explained["sections"]} == {"West": 4, "Summit": 7, "East": 4}
    assert "[b]school trip" in ovm("priorities", "explain", "7002").out
    assert ovm("priorities", "undo", number := explained["changes"][-1]["change"]).status == 0
    assert {row["priority"] for row in ovm("priorities", "explain", "7002", "--json").json["sections"]} == {4}
    assert ovm("priorities", "undo", number).status == 1
    refused = ovm("priorities", "set", "freight", 9)
    assert refused.status == 1 and "intercity trains go before freight" in refused.err
    assert ovm("priorities", "log", "--json").json["changes"][-1]["status"] == "refused"
    assert 'did you mean "7002"' in ovm("priorities", "explain", "7002x").err


def test_a_running_gateway_follows_a_change(ovm, tmp_path):
    bench = Regulated("7002", state=tmp_path / "state.db")
    ovm("priorities", "set", "local", 6)
    bench.cycle(0)
    assert bench.priority_at("FEN")[1] == 6
    bench.gateway.store.close()


def test_a_capture_is_rated_as_the_live_run_was_and_only_once(ovm, cases, tmp_path):
    (tmp_path / "regime.toml").write_text('currency = "=EUR"\n[[delay]]\nafter_s = 60\nper_minute = 10\n')
    site = (cases / "follow.toml").read_text().replace('"follow.railml"', f"'{cases / 'follow.railml'}'")
    (tmp_path / "site.toml").write_text('regime = "regime.toml"\n' + site)
    live = ovm("simulate", "site.toml", "--delay", "7001=400", "--record", "day.pcapng", "--json").json
    assert live["penalty"] == pytest.approx(sum(max(t["delay_s"] - 60, 0) / 6 for t in live["trains"]), abs=2)
    for _ in range(2):
        assert ovm("priorities", "rate", "day.pcapng", "site.toml").status == 0
        report = ovm("priorities", "report", "--json").json
        assert report["total"]["penalty"] == live["penalty"] > 0
    assert [row["day"] for row in report["day"]] == ["2026-06-15"]
    rows = list(csv.DictReader(io.StringIO(ovm("priorities", "report", "--csv", "--by", "train").out)))
    assert {row["train"]: float(row["penalty"]) for row in rows} == {r["train"]: r["penalty"] for r in report["train"]}
    assert "By section" in ovm("priorities", "report").out and " late" in ovm("priorities", "report", "--events").out
    assert "no ratings" in ovm("priorities", "report", "--since", "2026-06-16").err
    with closing(sqlite3.connect("state.db")) as database:
        (day,) = recorded(database, 10)
    assert day.delays_s["7001"] == pytest.approx(400, abs=15)


@pytest.mark.slow
def test_a_stopped_tuning_goes_on_to_the_same_end_and_can_be_approved_and_undone(ovm, monkeypatch):
    site, calls = mixed(), []
    with closing(open_database("state.db")) as database:
        load(Ledger(database), site.book, site.names.railway, site.connections(site.names.railway), 0)
        space = Space(site, site.book, database, generated(site, range(1, 13)))
        space.knobs = space.knobs[:8]
        trials, others = space.trials(), descent._others

        def stopping(*arguments):
            calls.append(1)
            if len(calls) == 5:
                raise KeyboardInterrupt
            return others(*arguments)

        whole = tune(space, trials, Executor(trials, 0), database, "generated")
        monkeypatch.setattr(descent, "_others", stopping)
        with pytest.raises(KeyboardInterrupt):
            tune(space, trials, Executor(trials, 0), database, "generated")
        resumed = tune(space, trials, Executor(trials, 0), database, "generated")
        assert (resumed.id, resumed.entries, len(calls)) == (whole.id + 1, whole.entries, whole.step + 1)
        tuned = space.candidate({key: value for key, _, value in whole.entries})
        assert whole.tuned.after < whole.tuned.before
        assert trials.penalty(0, tuned) == trials._day(0)[0].regulated(*tuned.values())[0]
    before = ovm("priorities", "show", "--json").json["priorities"]
    approved = ovm("priorities", "approve", whole.id)
    assert approved.status == 0 and ovm("priorities", "show", "--json").json["priorities"] != before
    assert ovm("priorities", "approve", whole.id).status == 1
    assert ovm(*approved.out.rpartition(": ovm ")[2].split()).status == 0
    assert ovm("priorities", "show", "--json").json["priorities"] == before


def test_tuning_says_what_it_lacks(ovm):
    assert "regime" in ovm("priorities", "tune", "corridor").err
    assert "needs 6 days" in ovm("priorities", "tune", "mixed", "--source", "recorded").err
