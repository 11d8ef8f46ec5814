import datetime as dt
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from gateway._ground.book import Key, RuleError
from gateway._priorities.loading import load
from gateway._store.schema import MIGRATIONS, open_database
from railml import InputError
from tests.priorities.sites import RULES, Regulated, book_with, mixed

ON_THE_SUMMIT = '\n[[priority]]\ntrains = ["freight"]\nsections = ["Summit"]\nvalue = 7\n'


def freight():
    trains = mixed().names.railway.trains.values()
    return next(t.number for t in trains if t.category == "freight" and t.calls[0].station == "ASH")


def test_a_priority_changes_at_a_section_boundary(tmp_path):
    bench = Regulated(freight(), book_with(tmp_path, ON_THE_SUMMIT))
    assert [bench.priority_at(station) for station in ("ASH", "CAL", "FEN")] == [
        ("West", 2),
        ("Summit", 7),
        ("East", 2),
    ]


@pytest.mark.parametrize("kind", ["close_track", "halt"])
def test_a_disruption_switches_the_set_and_its_end_switches_back(kind):
    bench = Regulated(number := freight())
    run_m = bench.path.calls_m[[call.station for call in bench.train.calls].index("CAL")] + 3000
    bench.tell(number, 0, run_m, 0)
    if kind == "halt":
        bench.command(kind=kind, train=number, seconds=40)
    else:
        place, end = bench.path.place(run_m + 2000), dt.datetime.fromtimestamp(bench.start_s + 40, dt.UTC)
        bench.command(kind=kind, track=place.track, from_m=place.pos_m, to_m=place.pos_m + 50, end=end)
    seen = []
    for at_s in (1, 41):
        bench.cycle(at_s)
        seen.append((bench.priority_at("ASH")[1], bench.priority_at("CAL")[1]))
        assert bench.gateway.regulator.priorities().trains[bench.train.key, "Summit"] == seen[-1][1]
    assert seen == [(2, 4), (2, 2)]
    there, back = bench.ledger.changes("kind = 'set'")
    assert (there.set_name, back.set_name, back.why) == ("summit obstructed", "standard", f"ended: {there.why}")


def late_on(days, state, book=None):
    found = []
    for day in days:
        bench = Regulated(freight(), book, day, state)
        bench.arrive(600)
        found.append(bench.priority_at("FEN")[1])
        changes = bench.ledger.changes("rule LIKE 'rule \"%'")
        assert not bench.gateway.faults
        bench.gateway.store.close()
    return found, changes


def test_an_active_rule_raises_a_priority_after_three_penalties_within_a_week(tmp_path):
    found, (change,) = late_on((0, 8, 9, 10, 11), tmp_path / "s.db")
    assert found == [2, 2, 2, 3, 3]
    assert (change.rule, change.section, change.events) == ('rule "late three times in a week"', "East", "2,3,4")
    assert change.why.startswith("2026-06-23 600 s late at Garside, penalty 30; ")


def test_a_norm_stops_an_active_rule_and_the_log_says_so(tmp_path):
    book = book_with(
        tmp_path,
        '\n[[norm]]\nname = "freight stays low"\ntrains = ["freight"]\nmost = 4\n'
        + ON_THE_SUMMIT.replace("7", "4").replace("Summit", "East"),
    )
    found, (change,) = late_on((0, 1, 2), tmp_path / "s.db", book)
    assert found == [4, 4, 4]
    assert change.refused == f"freight stays low: {freight()} would have 5 in East"


def test_a_rule_may_use_a_view_of_the_site(tmp_path):
    rules = """
[[view]]
name = "costly"
select = "SELECT * FROM penalties WHERE penalty >= 25"

[[rule]]
name = "costly once"
select = "SELECT train, section, id AS events FROM costly"
to = 6
"""
    assert late_on((0,), tmp_path / "s.db", book_with(tmp_path, rules))[0] == [6]


def test_a_rule_that_runs_away_costs_its_own_effect_and_not_the_rating(tmp_path):
    select = "SELECT p.train, p.section, max(a.place + b.place + c.place + d.place) AS events FROM penalties p"
    select += ", trains a, trains b, trains c, trains d"
    bench = Regulated(freight(), book_with(tmp_path, f'\n[[rule]]\nname = "slow"\nselect = "{select}"\n'))
    bench.arrive(600)
    assert bench.rows("SELECT round(penalty) FROM ratings") == [(30,)]
    assert bench.cycle(3000) is not None and "an active rule failed" in bench.gateway.faults["priorities"]


def test_norms_hold_against_single_changes_batches_and_plain_sql():
    ledger = Regulated(freight()).ledger
    assert "intercity trains go before freight" in ledger.change(Key("train", "freight", "West"), 8, 0, "test").refused
    assert "ten minutes" in ledger.change(Key("wait", "7002", "Fenwick", feeder="2001"), 601, 0, "test").refused
    with pytest.raises(RuleError, match="go before freight"), ledger.together():
        ledger.enter(Key("train", "local"), 9, 0, "test")
        ledger.enter(Key("train", "intercity"), 2, 0, "test")
    with ledger.database as database:
        database.execute(
            "INSERT INTO changes (time_s, kind, subject, section, value, rule) "
            "VALUES (0, 'train', 'freight', '*', 9, '')"
        )
    with pytest.raises(sqlite3.IntegrityError):
        database.execute("DELETE FROM changes")
    ledger.refresh()
    assert [ledger.priority([name], "West", "*").value for name in ("intercity", "local", "freight")] == [8, 4, 2]


def test_the_view_and_the_ledger_agree_on_random_entries(tmp_path):
    ledger, lot = (
        Regulated(freight(), book_with(tmp_path, rules=RULES.partition("[[norm]]")[0])).ledger,
        random.Random(1),
    )
    trains = ledger.database.execute("SELECT train, service, category FROM trains").fetchall()
    with ledger.together():
        for _ in range(120):
            where = lot.choice(["*", "West", "Summit"]), lot.choice(["standard", "summit obstructed"])
            key = Key(
                "train", lot.choice([*lot.choice(trains[:30]), "*"]), *where, lot.choice(["*", "Mon", "2026-06-15"])
            )
            ledger.enter(key, lot.choice([None, *range(1, 10)]), 0, "test")
    rows = ledger.database.execute("SELECT * FROM priorities").fetchall()
    assert len(rows) > 100
    for *names, section, set_name, day, value in rows:
        assert ledger.priority(names, section, day, set_name).value == value


def test_loading_again_keeps_what_was_learnt_unless_a_new_norm_forbids_it(tmp_path):
    bench = Regulated(freight())
    for section, value in (("West", 3), ("East", 6)):
        bench.ledger.change(Key("train", "freight", section), value, 0, "test")
    book = book_with(tmp_path, '\n[[norm]]\nname = "low"\ntrains = ["freight"]\nmost = 4\n')
    load(bench.ledger, book, bench.ground.railway, (), 1)
    assert (bench.priority_at("ASH")[1], bench.priority_at("FEN")[1]) == (3, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[priority]]\nvalue = 3\ntrains = ["frieght"]', 'did you mean "freight"'),
        ('[[priority]]\ntrains = ["freight"]\nvalue = 12', "9"),
        ('[[view]]\nname = "v"\nselect = "SELECT 1; DELETE FROM commands"', "one SELECT statement"),
        ('[[view]]\nname = "v"\nselect = "SELECT * FROM commands"', "may not read commands"),
        ('[[view]]\nname = "actuals"\nselect = "SELECT 1"', "already exists"),
        ('[[rule]]\nname = "r"\nselect = "UPDATE plans SET plan = 0"', "syntax error"),
        ('[[rule]]\nname = "r"\nselect = "SELECT train FROM penalties"', "needs the columns"),
        ('[[norm]]\ntrains = ["local"]\nleast = 7\nname = "n"', 'break the norm "n"'),
    ],
)
def test_a_bad_rule_file_is_refused_with_its_line(tmp_path, text, cause):
    last = (RULES + text).count("\n") + 1
    with pytest.raises(InputError, match=rf"priorities.toml(:|, line ){last}\b.*{cause}"):
        book_with(tmp_path, text + "\n")


def test_delays_and_lost_connections_are_rated_as_the_regime_says():
    bench = Regulated("2001")
    connector = bench.ground.railway.find("7002", bench.start_s)
    own, other = ([call.station for call in train.calls].index("FEN") for train in (bench.train, connector))
    bench.cycle(0)
    bench.arrive(0, connector, other)
    leaves_s, run_m = (
        connector.calls[other].departure_s - bench.start_s,
        bench.ground.railway.paths[connector.key].calls_m[other],
    )
    bench.tell("7002", leaves_s + 20, run_m + 100, 10)
    bench.arrive(900, call=own)
    rated = bench.rows("SELECT connector, penalty FROM penalties WHERE train = '2001' ORDER BY id")
    assert rated == [("", pytest.approx(8 * (900 - 180) / 60, abs=0.1)), ("7002", 3 * 30)]


def test_a_state_file_of_version_1_keeps_every_row_and_takes_priorities(cases, tmp_path):
    def contents():
        with closing(sqlite3.connect(path)) as database:
            tables = ("marks", "commands", "plans", "actuals", "positions")
            return database.execute("PRAGMA user_version").fetchone()[0], [
                database.execute(f"SELECT * FROM {table}").fetchall() for table in tables
            ]

    path = shutil.copy(cases / "state-1.db", tmp_path)
    version, before = contents()
    open_database(path).close()
    assert version == 1 and all(before) and contents() == (len(MIGRATIONS), before)
    bench = Regulated(freight(), state=path)
    assert bench.priority_at("ASH") == ("West", 2)
    bench.gateway.store.close()
