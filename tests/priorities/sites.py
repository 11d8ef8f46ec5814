"""Copies of the bundled scenario `mixed` with other rule files, and a gateway on one."""

import datetime as dt
import shutil
from functools import cache

from gateway._site.priorities import read_book
from gateway._store.store import Store
from tests.gateway.bench import Bench
from tools._input.site import SCENARIOS, open_site

MIXED = SCENARIOS / "mixed"
RULES = (MIXED / "priorities.toml").read_text()
FIRST_DAY = dt.date(2026, 6, 15)


@cache
def mixed():
    return open_site(["mixed"])


def book_with(folder, more="", rules=RULES):
    (path := folder / "priorities.toml").write_text(rules + more)
    site = mixed()
    return read_book(path, site.book, site.names, site.connections(site.names.railway))


def site_file(folder, more=""):
    shutil.copytree(MIXED, folder / "mixed")
    shutil.copytree(SCENARIOS / "corridor", folder / "corridor")
    (folder / "mixed" / "priorities.toml").write_text(RULES + more)
    return folder / "mixed" / "site.toml"


class Regulated(Bench):
    """Its clock counts from the departure of one train."""

    def __init__(self, number, book=None, day=0, state=None):
        site = mixed()
        railway = site.model.railway([FIRST_DAY + dt.timedelta(day)])
        self.train = railway.find(number, 0)
        self.path = railway.paths[self.train.key]
        options = {"connections": site.connections(railway), "book": book or site.book}
        super().__init__(railway, start_s=self.train.departure_s, **options)
        if state is not None:
            self.gateway.restore(Store(state, 1e9), self.start_s)
        self.gateway.regulate(self.start_s)
        self.ledger = self.gateway.regulator.ledger

    def priority_at(self, station):
        """Just past it."""
        run_m = next(m for m, call in zip(self.path.calls_m, self.train.calls, strict=True) if call.station == station)
        section, standing = self.gateway.regulator.standing(self.train.key, run_m + 500)
        return section, standing.value

    def arrive(self, late_s, train=None, call=-1):
        train = train or self.train
        at_s, run_m = (
            train.calls[call].arrival_s - self.start_s + late_s,
            self.ground.railway.paths[train.key].calls_m[call],
        )
        assert self.tell(train.number, at_s - 40, run_m - 400, 20) is None
        assert self.tell(train.number, at_s + 1, run_m, 0) is None
        self.gateway.settle(self.start_s + at_s + 1, [])
        self.ledger.refresh()

    def rows(self, select):
        return self.ledger.database.execute(select).fetchall()
