"""`ovm backtest` on days whose answers are known by construction."""

import csv
import datetime as dt
import sqlite3
from contextlib import closing
from random import Random

import pytest

from tests.gateway.shuttle import iso, shuttle_site

DAY_S = 86_400
DAYS = 12
EVENTS = (
    ("A", "departure", 0),
    ("B", "arrival", 300),
    ("B", "departure", 360),
    ("C", "arrival", 660),
    ("C", "departure", 720),
    ("D", "arrival", 1020),
)
LOST_S = 90
"""Every train loses this much between C and D, which only a forecast that learns can know."""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    shuttle_site(folder := tmp_path_factory.mktemp("shuttle"))
    return folder / "site.toml"


def recorded(days=DAYS):
    random = Random(1)
    for day in range(days):
        for train, leaves_s in (("1", 0), ("3", 1800)):
            late_s = random.randrange(200)
            for station, event, due_s in EVENTS:
                time_s = day * DAY_S + leaves_s + due_s + late_s + LOST_S * (station == "D")
                yield f"{train},{iso(time_s)},{station},{event}"


def written(path, rows):
    path.write_text("\n".join(["train,time,station,event", *rows]))
    return path


def forecasts(ovm, site, folder, rows, *options):
    out = folder / "out.csv"
    result = ovm("backtest", site, written(folder / "seen.csv", rows), "--forecasts", out, "--json", *options)
    with out.open() as file:
        return result, list(csv.DictReader(file))


def test_a_regular_loss_is_learnt_and_the_scores_are_those_of_the_forecasts(ovm, site, tmp_path):
    rows = list(recorded())
    result, made = forecasts(ovm, site, tmp_path, reversed(rows), "--learn-days", 8)
    score = next(own for own in result.json["horizons"] if own["from_min"] == 10)
    assert list(made[0]) == ["made", "train", "station", "arrival", "earliest", "latest"]
    assert all(row["earliest"] <= row["arrival"] <= row["latest"] for row in made)

    read = dt.datetime.fromisoformat
    cells = [row.split(",") for row in rows]
    actual = {(train, time[:10], station): read(time) for train, time, station, event in cells if event == "arrival"}
    scored_from = read(cells[0][1]) + dt.timedelta(days=8)
    errors_s = [
        abs((read(row["arrival"]) - came).total_seconds())
        for row in made
        if read(row["made"]) >= scored_from
        and 600 <= ((came := actual[row["train"], row["made"][:10], row["station"]]) - read(row["made"])).seconds < 1800
    ]
    assert (score["forecasts"], score["error_s"]) == pytest.approx(
        (len(errors_s), sum(errors_s) / len(errors_s)), abs=0.5
    )
    # Of the four forecasts that each train gets so far ahead, three are for D.
    assert score["carried_s"] == pytest.approx(LOST_S * 3 / 4)
    assert (score["ratio"] < 0.6, score["inside"]) == (True, 1)


def test_no_forecast_depends_on_what_came_later(ovm, site, tmp_path):
    rows = list(recorded(3))
    _, early = forecasts(ovm, site, tmp_path, rows[:20])
    _, whole = forecasts(ovm, site, tmp_path, rows)
    assert early and whole[: len(early)] == early


def test_a_state_file_carries_what_was_learnt_to_the_next_run(ovm, site, tmp_path):
    rows = list(recorded(4))
    state = tmp_path / "state.db"
    forecasts(ovm, site, tmp_path, rows[:36], "--state", state)
    taught, _ = forecasts(ovm, site, tmp_path, rows[36:], "--state", state)
    fresh, _ = forecasts(ovm, site, tmp_path, rows[36:])
    assert taught.json["horizons"][-1]["error_s"] < 0.8 * fresh.json["horizons"][-1]["error_s"]
    with closing(sqlite3.connect(state)) as database:
        assert ("running time",) in database.execute("SELECT DISTINCT what FROM experience").fetchall()


def test_bad_rows_are_named_and_cost_only_themselves(ovm, site, tmp_path):
    rows = [*recorded(1), "1,noon,B,arrival", f"1,{iso(400)},Z,pass", f"9,{iso(400)},B,arrival"]
    result, _ = forecasts(ovm, site, tmp_path, rows)
    assert result.json["observations"] == {"accepted": 12, "unreadable": 1, "unknown place": 1, "unknown train": 1}
    assert all(f"seen.csv:{line}:" in result.err for line in (14, 15, 16))
    refused = ovm("backtest", site, written(tmp_path / "other.csv", rows[-1:]))
    assert (refused.status, "no observation fits a train" in refused.err) == (2, True)


def test_a_wrong_time_zone_is_pointed_out_and_teaches_the_state_file_nothing(ovm, site, tmp_path):
    rows = [row.replace("+02:00", "+01:00") for row in recorded(1)]
    result, _ = forecasts(ovm, site, tmp_path, rows, "--state", tmp_path / "state.db")
    assert "offsets right" in result.err
    with closing(sqlite3.connect(tmp_path / "state.db")) as database:
        assert database.execute("SELECT count(*) FROM experience").fetchone() == (0,)
