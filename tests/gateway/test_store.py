import shutil
import sqlite3
from contextlib import closing

import pytest

from gateway._store.schema import MIGRATIONS, StateFileError
from gateway._store.store import Store
from ovm._cycle.terms import Departure, Lateness
from tests.gateway.bench import Bench, T, report


def started(path, at_s=0.0, retention_s=1e6):
    bench = Bench()
    bench.gateway.restore(Store(path, retention_s), T + at_s)
    return bench


def rows(path, table):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def test_a_unit_whose_clock_is_ahead_cannot_be_replayed_and_does_not_lock_out_the_others(tmp_path):
    bench = started(tmp_path / "s.db")
    bench.send(report(at_s=9))
    bench.gateway.store.close()
    bench = started(tmp_path / "s.db", 2)
    bench.send(report(at_s=9), 2)
    bench.tell("7001", 2, 8050, 20)
    assert bench.ground.counts == {"duplicate": 1, "accepted": 1}


def test_what_is_learnt_of_dwells_and_signals_outlasts_a_restart(tmp_path):
    bench = started(tmp_path / "s.db")
    learnt = Lateness().after([Departure(7.5, None), Departure(20.0, "Brook"), Departure(31.0, "Cole")])
    bench.ground.lateness = learnt
    bench.tell("42", 0, 500, 40)
    bench.cycle(0)
    bench.gateway.store.close()
    assert started(tmp_path / "s.db", 10).ground.lateness == learnt


def test_old_rows_go_and_commands_in_force_stay(tmp_path):
    bench = started(path := tmp_path / "s.db", retention_s=100)
    bench.tell("42", 0, 500, 40)
    bench.command(kind="withhold_advice", train="7001")
    bench.command(kind="halt", train="7001", seconds=5)
    bench.cycle(0)
    assert (rows(path, "plans"), rows(path, "commands")) == (1, 2)
    bench.cycle(200)
    assert (rows(path, "plans"), rows(path, "commands")) == (0, 1)


def test_files_that_are_foreign_newer_or_in_use_are_refused_untouched(tmp_path):
    (tmp_path / "text.db").write_text("not a database" * 100)
    Store(tmp_path / "newer.db", 1).close()
    for name, script in (("foreign", "CREATE TABLE t (x)"), ("newer", f"PRAGMA user_version = {len(MIGRATIONS) + 1}")):
        with closing(sqlite3.connect(tmp_path / f"{name}.db")) as database:
            database.execute(script)
    with closing(Store(tmp_path / "used.db", 1)):
        for name, text in (
            ("text", "not a database"),
            ("foreign", "another program"),
            ("newer", "newer OVM"),
            ("used", "another gateway"),
        ):
            before = (tmp_path / f"{name}.db").read_bytes()
            with pytest.raises(StateFileError, match=text):
                Store(tmp_path / f"{name}.db", 1)
            assert name == "used" or (tmp_path / f"{name}.db").read_bytes() == before


def test_a_state_file_that_fails_costs_commands_and_never_advice(tmp_path):
    bench = started(tmp_path / "s.db")
    bench.gateway.store.writer.database.execute("PRAGMA query_only = ON")
    (tmp_path / "s.db.pending").mkdir()
    bench.tell("42", 0, 500, 40)
    with pytest.raises(sqlite3.Error):
        bench.command(kind="cancel_train", train="42")
    assert (set(bench.cycle()), list(bench.gateway.faults)) == ({"42"}, ["state file"])


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_a_file_of_an_older_version_opens_whole(cases, tmp_path, version):
    path = shutil.copy(cases / "state-1.db", tmp_path)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(f"{''.join(MIGRATIONS[1:version])} PRAGMA user_version = {version}")
    counts = {table: rows(path, table) for table in ("commands", "plans", "actuals", "positions")}
    bench = started(path, 700)
    assert [order.text for order in bench.ground.operations.orders.values()] == ["withhold advice from 7001"]
    assert set(bench.states()) == {"42", "7001"}
    assert {table: rows(path, table) for table in counts} == counts
    assert min(counts.values()) > 0
    assert (rows(path, "diversions"), rows(path, "endings"), rows(path, "experience")) == (0, 0, 0)
    assert bench.gateway.store.database.execute("PRAGMA user_version").fetchone() == (len(MIGRATIONS),)
