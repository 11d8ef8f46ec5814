import datetime as dt
import re
import shutil
import tomllib

import pytest

from gateway._site.settings import Settings
from ovm import Direction
from tests.open_data.files import WEEKS, Map, run_day, trains_of, write_feed
from tools._generate import open_data
from tools._input.site import open_site

TRIPS = {"local": "A 8:00 B 8:06 C 8:12 D 8:18", "express": "A 8:10 D 8:21"}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_a_feed_alone_goes_from_init_to_advice(ovm, here):
    write_feed(here / "feed", TRIPS, calendar=[WEEKS, "all,1,1,1,1,1,1,1,20200101,20200614"])
    assert ovm("init", "feed", "--timezone", "Asia/Tokyo").status == 0
    text = (here / "site.toml").read_text()
    settings = tomllib.loads(text)
    assert (settings["gtfs"], settings["timezone"], settings["date"]) == (
        ["feed"],
        "Europe/Berlin",
        dt.date(2020, 6, 12),
    )
    assert '# "R1" = "regional"' in text
    Settings.model_validate(tomllib.loads(re.sub(r"(?m)^##? (\w+ = |\[)", r"\1", text)))

    checked = ovm("check", "site.toml", "--json", "--plot", "map.svg").json
    signals = next(row for row in checked["evidence"] if row["what"] == "main signals")
    assert (checked["trains_on_day"], signals["measured"], checked["errors"]) == (2, 0, []) and signals["assumed"] > 0
    assert "paths of 2 trains" in (here / "map.svg").read_text()

    (here / "site.toml").write_text(text.replace("[equipment]", '[equipment]\nlocation = "gnss"'))
    runs = [ovm("simulate", "site.toml", "--delay", "local=420", "--mode", mode, "--json") for mode in ("das", "ovm")]
    alone, advised = (next(t for t in run.json["trains"] if t["train"] == "express") for run in runs)
    assert alone["restrictive_aspects"] > 0 == advised["restrictive_aspects"]


@pytest.mark.slow
def test_init_takes_a_map_and_a_feed_in_any_order(ovm, here):
    chart = Map()
    chart.way((-500, 0), (18_500, 0))
    chart.write(here / "map.osm")
    write_feed(here / "feed", TRIPS)
    result = ovm("init", "map.osm", "feed", "--date", "2027-01-05")
    assert "no train runs on 2027-01-05; the nearest day with trains is 2026-12-31" in result.err
    settings = tomllib.loads((here / "site.toml").read_text())
    assert (settings["osm"], settings["gtfs"], settings["date"]) == (["map.osm"], ["feed"], dt.date(2027, 1, 5))
    assert ovm("check", "feed", "map.osm", "--plot", "b.svg", "--near", "b").status == 0
    assert "OpenStreetMap contributors" in (here / "b.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["init", "feed", "--date", "15.6.2026"], "write it like 2026-06-15"),
        (["init", "feed/stops.txt"], "name the folder or the zip file"),
        (["init", "buses"], "1 of route_type 3"),
        (["check", "paderborn-warburg", "--near", "Warburg"], "add --plot"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(ovm, here, arguments, message):
    write_feed(here / "feed", TRIPS)
    write_feed(here / "buses", TRIPS, routes=["route_id,route_type", "r,3"])
    result = ovm(*arguments)
    assert (result.status, (here / "site.toml").exists()) == (2, False)
    assert message in result.err


def test_the_benchmark_s_country_is_a_sound_railway(ovm, here):
    open_data.write_feed(here / "feed.zip", 1, 100_000)
    open_data.write_map(here / "map.osm.pbf", 1)
    checked = ovm("check", "feed.zip", "map.osm.pbf", "--json").json
    assert (checked["trains_on_day"], checked["conflicts"], checked["errors"]) == (72, [], [])
    assert checked["track_km"] == pytest.approx(403, abs=1)


def test_caltrain_runs_to_time_on_the_site_that_the_manual_shows(reference_data, here, request):
    shutil.copytree(reference_data / "real/caltrain/track", here / "track")
    shutil.copy(reference_data / "real/caltrain/gtfs-2026.zip", here)
    manual = (request.config.rootpath / "docs/laid-lines.md").read_text(encoding="utf-8")
    (here / "site.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    railway, trains = trains_of(open_site(["site.toml"]).model, dt.date(2026, 3, 11))
    # The feed's own shape_dist_traveled, which OVM does not read.
    assert railway.paths[trains["109"].key].length_m == pytest.approx(78_334, rel=0.003)
    delays_s = run_day(railway)
    assert len(delays_s) == 112 and max(map(abs, delays_s.values())) < 60


def test_erfurt_halle_runs_on_the_proper_side(reference_data):
    model = open_site(
        [str(path) for path in (reference_data / "real/erfurt-halle").iterdir() if path.suffix != ".md"]
    ).model
    railway, _ = trains_of(model, dt.date(2019, 3, 13))
    tracks = railway.infrastructure.tracks
    legs = [leg for path in railway.paths.values() for leg in path.legs]
    against_m = sum(leg.length_m for leg in legs if tracks[leg.track].main_direction is Direction(-leg.direction))
    assert against_m < 0.002 * sum(leg.length_m for leg in legs)
    assert (len(run_day(railway)), model.errors) == (39, [])
