"""The state file while another program has it locked, or the disk is full."""

import asyncio
import shutil
import sqlite3
import threading
from contextlib import asynccontextmanager, closing, contextmanager

import pytest

from gateway._capture import Capture, Recorder
from gateway._ground.commands import WithholdAdvice
from gateway._service import Clock, Server, Worker
from gateway._store import StateFileError, Store, changes
from ovm._cycle import Planner
from tests.gateway.bench import CAB, Bench, T, report


def started(path, at_s=0.0):
    bench = Bench()
    bench.gateway.restore(Store(path, 1e6), T + at_s)
    return bench


def column(path, select):
    with closing(sqlite3.connect(path)) as database:
        return [value for (value,) in database.execute(select)]


@contextmanager
def locked(path):
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


def test_what_comes_during_a_lock_reaches_the_file_afterwards(tmp_path):
    bench = started(path := tmp_path / "s.db")
    with locked(path):
        bench.tell("42", 0, 500, 40)
        bench.command(kind="withhold_advice", train="7001")
        assert set(bench.cycle()) == {"42"}
        assert "locked" in bench.gateway.faults["state file"]
        assert column(path, "SELECT text FROM commands") == []
    bench.cycle(5)
    assert column(path, "SELECT text FROM commands") == ["withhold advice from 7001"]
    assert column(path, "SELECT train FROM plans")[0] == "42"
    assert not bench.gateway.faults
    assert not (tmp_path / "s.db.pending").exists()


def test_a_gateway_that_dies_and_starts_during_a_lock_has_lost_nothing(tmp_path):
    bench = started(path := tmp_path / "s.db")
    with locked(path):
        bench.tell("42", 0, 500, 40)
        bench.command(kind="halt", train="7001", seconds=600)
        bench.cycle()
        bench.gateway.store.close()
        again = started(path, 2)
        assert [order.id for order in again.ground.operations.orders.values()] == [1]
        assert again.states()["42"].run_m == 500
        again.send(report(), 2)
        assert again.ground.counts == {"duplicate": 1}
        assert again.command(kind="withhold_advice", train="42")[0].id == 2
    again.gateway.close(T + 3)
    assert column(path, "SELECT id FROM commands") == [1, 2]


def test_pending_rows_are_taken_once_and_only_into_their_own_file(tmp_path):
    bench = started(path := tmp_path / "s.db")
    with locked(path):
        bench.tell("42", 0, 500, 40)
        bench.command(kind="halt", train="7001", seconds=600)
        bench.cycle()
        bench.gateway.store.close()
    kept = shutil.copy(tmp_path / "s.db.pending", tmp_path / "kept")
    for name in ("s.db", "s.db", "other.db"):
        # As after a crash just before the pending file is removed.
        shutil.copy(kept, tmp_path / f"{name}.pending")
        started(tmp_path / name, 2).gateway.close(T + 2)
    assert column(path, "SELECT count(*) FROM plans") == [1]
    assert column(tmp_path / "other.db", "SELECT count(*) FROM commands") == [0]


@pytest.mark.parametrize(("script", "text"), [(None, "not a database"), ("PRAGMA user_version = 2", "version 2")])
def test_a_pending_file_that_cannot_be_read_is_named_and_left_alone(tmp_path, script, text):
    pending = tmp_path / "s.db.pending"
    if script is None:
        pending.write_text("not a database" * 100)
    else:
        with closing(sqlite3.connect(pending)) as database:
            database.execute(script)
    before = pending.read_bytes()
    with pytest.raises(StateFileError, match=f"s.db.pending cannot be read: .*{text}"):
        Store(tmp_path / "s.db", 1)
    assert pending.read_bytes() == before


def test_a_refused_command_is_not_written_later_and_all_else_is(tmp_path):
    bench = started(path := tmp_path / "s.db")
    (tmp_path / "s.db.pending").mkdir()
    with locked(path):
        bench.tell("42", 0, 500, 40)
        bench.cycle()
        with pytest.raises(sqlite3.Error):
            bench.command(kind="cancel_train", train="42")
    bench.gateway.close(T + 1)
    assert column(path, "SELECT count(*) FROM commands") == [0]
    assert column(path, "SELECT count(*) FROM plans") == [1]


def test_history_that_waits_too_long_is_dropped_oldest_first_and_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(changes, "MAX_HISTORY_ROWS", 2)
    with closing(Store(path := tmp_path / "s.db", 1e6)) as store:
        with locked(path):
            for number in range(5):
                store.writer.put("plans", (T + number, "42", "", number, "[]"))
                store.write()
        store.write()
        assert (store.writer.dropped, column(path, "SELECT plan FROM plans")) == (3, [3, 4])


class InProcess(Worker):
    async def prepare(self, railway, time_s):
        self.planner = Planner()

    async def plan(self, railway, snapshot):
        return self.planner.plan(railway, snapshot)


@asynccontextmanager
async def serving(bench, timetables=None):
    async with Server(bench.gateway, ("127.0.0.1", 0), Clock(T, 1), 0.02, timetables, worker=InProcess()) as server:
        server.start()
        yield server


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.01)


async def test_advice_goes_on_while_the_disk_and_the_timetable_hang(tmp_path):
    released = threading.Event()

    class Hanging(sqlite3.Connection):
        def execute(self, *statement):
            if threading.current_thread() is not threading.main_thread():
                released.wait(30)
            return super().execute(*statement)

    class Slow:
        def at(self, time_s):
            released.wait(30)
            return bench.ground.timetable

    def opener(path):
        file = path.open("wb")
        return type("File", (), {"write": lambda _, data: released.wait(30) and file.write(data), **passed(file)})()

    def passed(file):
        return {"flush": staticmethod(file.flush), "close": staticmethod(file.close)}

    bench = Bench()
    store = Store(tmp_path / "s.db", 1e6, lambda p, _: sqlite3.connect(p, factory=Hanging, check_same_thread=False))
    bench.gateway.restore(store, T)
    released.set()
    bench.gateway.record(Recorder(tmp_path / "r.pcapng", opener=opener), CAB, T)
    released.clear()
    async with serving(bench, Slow()) as server:
        try:
            server.receive(report(), CAB)
            command = asyncio.create_task(server.command(WithholdAdvice(train="7001"), "desk"))
            await until(lambda: bench.gateway.traffic.sent >= 3)
            assert not command.done() and not bench.ground.operations.withheld
        finally:
            released.set()
        assert (await command).id == 1
    assert column(tmp_path / "s.db", "SELECT id FROM commands") == [1]
    with (tmp_path / "r.pcapng").open("rb") as file:
        assert len(list(Capture(file))) > 3


async def test_a_listener_that_fails_costs_neither_advice_nor_the_other_listeners():
    def broken(*_):
        raise ZeroDivisionError

    bench = Bench()
    bench.gateway.listeners.insert(0, broken)
    async with serving(bench) as server:
        server.after_cycle.append(broken)
        server.receive(report(), CAB)
        await until(lambda: bench.gateway.traffic.sent >= 3)
    assert bench.events and server.cycles.failed == 0
    assert list(bench.gateway.faults) == ["listener"]
