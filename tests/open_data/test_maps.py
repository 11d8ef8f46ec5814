import gzip
import math

import osmium
import pytest

import railml
from ovm import Chart, Direction
from ovm._railway.kilometrage import Kilometrage
from tests.open_data.files import Map, degrees, run_day, site_of, tracks_of, trains_of, write_feed

ENDS = {"A": (500, 0), "B": (9500, 0)}
BOTH_WAYS = {"1": "A 8:00 B 8:08", "2": "B 8:00 A 8:08"}


def on(tmp_path, chart, trips=BOTH_WAYS, stops=ENDS, text="", **more):
    feed = write_feed(tmp_path / "feed", trips, stops, **more)
    model = site_of(tmp_path, text, gtfs=feed, osm=chart.write(tmp_path / "map.osm")).model
    return model, *trains_of(model)


def single(chart=None, **tags):
    chart = chart or Map()
    chart.way(*((east_m, 0) for east_m in range(0, 10_001, 500)), **tags)
    return chart


def double(north=None):
    chart = single()
    chart.way(*((east_m, 4.5) for east_m in range(0, 10_001, 500)), **(north or {}))
    return chart


def north_m(railway, train, run_m=4000):
    latitude, _ = Chart(railway.infrastructure, railway.paths[train.key]).degrees(run_m)
    return round((latitude - 50) * 111_195, 1)


@pytest.mark.parametrize(
    ("node", "turns"),
    [
        ({"railway": "railway_crossing"}, False),
        ({}, False),
        ({"railway": "switch", "railway:switch": "double_slip"}, True),
        ({"railway": "switch", "railway:switch": "single_slip"}, True),
    ],
)
def test_only_a_slip_lets_a_train_turn_where_two_tracks_cross(tmp_path, node, turns):
    chart = single()
    chart.way((0, -600), (5000, 0), (10_000, 600))
    chart.node((5000, 0), **node)
    stops = ENDS | {"C": (500, -540), "D": (9500, 540)}
    model, railway, trains = on(
        tmp_path, chart, {"ab": "A 8:00 B 8:08", "cd": "C 8:20 D 8:28", "ad": "A 9:00 D 9:08"}, stops
    )
    assert set(trains) == {"ab", "cd", *["ad"] * turns}
    one, other = ({visit.section for visit in railway.paths[trains[n].key].occupations} for n in ("ab", "cd"))
    assert len(one & other) == 1
    curves = sum(link.diverging for link in railway.infrastructure.links)
    assert curves == {"double_slip": 2, "single_slip": 1}.get(node.get("railway:switch"), 0)
    assert turns or "train ad is left out: no way leads from A to D on the map: their tracks meet" in model.errors[0]


def test_a_switch_leads_from_its_toe_to_each_branch_but_not_between_them(tmp_path):
    chart = single(maxspeed=120)
    chart.way((5000, 0), (5100, 10), (10_000, 900), maxspeed=120)
    chart.node((5000, 0), railway="switch", **{"railway:maxspeed:diverging": 40})
    trips = {
        "ac": "A 8:00 C 8:09",
        "ab": "A 9:00 B 9:08",
        "bc": "B 10:00 C 10:09",
        "bac": "B 11:00 A 11:08-11:15 C 11:24",
    }
    _, railway, trains = on(tmp_path, chart, trips, ENDS | {"C": (9500, 810)})
    assert set(trains) == {"ac", "ab", "bac"}
    assert [min(mps for _, mps in railway.paths[trains[n].key].limits) * 3.6 for n in ("ac", "ab")] == pytest.approx(
        [40, 120]
    )
    assert len(railway.paths[trains["bac"].key].reversals_m) == 1
    assert max(run_day(railway).values()) < 10


def test_limits_hold_by_direction_whichever_way_the_way_is_drawn(tmp_path):
    chart = Map()
    chart.way((0, 0), (3000, 0), maxspeed="50 mph")
    chart.way((6000, 0), (3000, 0), **{"maxspeed:forward": 60, "maxspeed:backward": 100})
    chart.way((6000, 0), (7000, 0))
    chart.way((7000, 0), (10_000, 0), maxspeed="140")
    model, railway, trains = on(tmp_path, chart)
    east, west = ([round(mps * 3.6, 1) for _, mps in railway.paths[train.key].limits] for train in trains.values())
    assert (east, west) == ([80.5, 100, 140], [140, 60, 80.5])
    limits = next(share for share in model._evidence.shares if share.what == "speed limits")
    assert (limits.measured, limits.assumed) == pytest.approx((9, 1), abs=0.01)


def test_signals_face_as_their_way_says(tmp_path):
    chart = Map()
    chart.way((0, 0), (2000, 0), (3000, 0), (3500, 0), (4000, 0))
    chart.way((10_000, 0), (8000, 0), (7000, 0), (6000, 0), (4000, 0))
    chart.signal((2000, 0), "forward", "distant").signal((3000, 0), "forward", ref="P1")
    chart.signal((3500, 0), "forward", "minor").signal((6000, 0), "backward", "combined", ref="P2")
    chart.signal((7000, 0), "forward", ref="N1")
    chart.signal(
        (8000, 0), "backward", "train_protection", ref="E", **{"railway:signal:train_protection:type": "block_marker"}
    )
    model, railway, trains = on(tmp_path, chart)
    east, west = ([r for r in railway.paths[t.key].routes[1:] if "assumed" not in r.signal] for t in trains.values())
    assert [(route.signal, route.cab) for route in east] == [("P1", False), ("P2", False), ("E", True)]
    assert east[0].signal_m - east[0].distant_m == pytest.approx(1000, abs=1)
    assert ([route.signal for route in west], model.main_signals) == (["N1"], 4)


def test_blocks_are_laid_where_the_map_has_no_signals(tmp_path):
    _, railway, trains = on(tmp_path, double(), {"1": "A 8:00 B 8:08", "2": "A 8:04 B 8:12"})
    routes = railway.paths[trains["1"].key].routes
    assert all(route.signal.startswith("assumed") for route in routes[1:])
    assert max(route.end_m - route.signal_m for route in routes) < 1.5 * 3000
    assert max(run_day(railway).values()) < 20


@pytest.mark.parametrize(
    ("north", "text", "zone", "eastbound_m"),
    [
        ({}, "", "Europe/Berlin", 0),
        ({}, "", "Europe/London", 4.5),
        ({}, '[assume]\nside = "left"', "Europe/Berlin", 4.5),
        ({"railway:preferred_direction": "forward"}, "", "Europe/Berlin", 4.5),
    ],
)
def test_trains_keep_to_their_side(tmp_path, north, text, zone, eastbound_m):
    agency = ["agency_name,agency_timezone", f"Test,{zone}"]
    _, railway, trains = on(tmp_path, double(north), text=text, agency=agency)
    assert [north_m(railway, train) for train in trains.values()] == [eastbound_m, 4.5 - eastbound_m]


def test_crossovers_do_not_make_one_section_of_two_lines(tmp_path):
    chart = double()
    chart.way((4500, 0), (5000, 4.5), service="crossover")
    _, railway, trains = on(tmp_path, chart)
    east, west = ({visit.section for visit in railway.paths[train.key].occupations} for train in trains.values())
    assert len(railway.infrastructure.tracks) == 5 and not east & west


def test_trams_and_disused_track_are_left_out_and_a_yard_stays_only_if_needed(tmp_path):
    chart = Map()
    chart.way((0, 0), (1000, 0), (4000, 0))
    chart.way((6000, 0), (9000, 0), (10_000, 0))
    for tags in ({"railway": "tram"}, {"railway": "disused"}, {"disused": "yes"}, {"railway": "construction"}):
        chart.way((4000, 0), (6000, 0), **tags)
    needed = chart.way((4000, 0), (5000, 100), (6000, 0), service="yard")
    spare = chart.way((1000, 0), (2000, -100), service="yard")
    _, railway, trains = on(tmp_path, chart)
    assert needed in tracks_of(railway, trains["1"]) and spare not in railway.infrastructure.tracks
    length_m = sum(track.length_m for track in railway.infrastructure.tracks.values())
    assert length_m == pytest.approx(8000 + 2 * math.hypot(1000, 100), abs=2)


def station_with_loop():
    chart = single()
    loop = chart.way((4500, 0), (4600, 12), (5000, 12), (5400, 12), (5500, 0), service="siding")
    return chart, loop, ENDS | {"M": (5000, 3)}


def test_a_train_calls_where_there_is_a_platform(tmp_path):
    chart, loop, stops = station_with_loop()
    chart.way((4900, 14), (5200, 14), (5200, 18), (4900, 18), (4900, 14), railway="platform")
    model, railway, trains = on(tmp_path, chart, {"1": "A 8:00 M 8:06 B 8:12"}, stops)
    (platform,) = railway.infrastructure.tracks[loop].platforms
    assert trains["1"].calls[1].track == loop
    assert platform.to_m - platform.from_m == pytest.approx(300, abs=15)
    assert model._evidence.guessed_stations == {"A", "B"}


def test_trains_that_meet_take_different_tracks_and_cross(tmp_path):
    chart, _, stops = station_with_loop()
    chart.node((5000, 0), railway="stop").node((5000, 12), railway="stop")
    trips = {"1": "A 8:00 M 8:05-8:07 B 8:12", "2": "B 8:00 M 8:05-8:07 A 8:12"}
    _, railway, trains = on(tmp_path, chart, trips, stops)
    assert trains["1"].calls[1].track != trains["2"].calls[1].track
    assert max(run_day(railway).values()) < 20


def test_a_shape_chooses_between_two_lines(tmp_path):
    chart = single()
    around = [(1000, 0), (2000, 300), (5000, 2000), (8000, 300), (9000, 0)]
    chart.way(*around)
    trips = {"1": "A 8:00 B 8:10"}
    for shapes, far in ((None, False), ({"1": [(500, 0), *around, (9500, 0)]}, True)):
        _, railway, trains = on(tmp_path, chart, trips, shapes=shapes)
        assert (north_m(railway, trains["1"]) > 1000) == far


def test_a_trip_beyond_the_map_enters_and_leaves_at_its_edge(tmp_path):
    stops = {"W": (-30_000, 0), "M": (5000, 2), "E": (40_000, 0), "F": (80_000, 0)}
    trips = {"1": "W 7:30 M 8:00-8:02 E 8:30", "2": "E 7:00 F 7:30", "3": "M 9:00 E 9:30 M 10:00"}
    model, railway, _ = on(tmp_path, double(), trips, stops)
    first, out, back = railway.trains.values()
    names = [(railway.infrastructure.station_name(call.station), call.stops) for call in first.calls]
    assert names == [("Map edge (W)", False), ("M", True), ("Map edge (E)", False)]
    assert railway.paths[first.key].length_m == pytest.approx(10_000, abs=2)
    assert 5000 / (120 / 3.6) < first.calls[1].arrival_s - first.departure_s < 240
    assert [(train.number, north_m(railway, train)) for train in (out, back)] == [("3", 0), ("3", 4.5)]
    assert (model.errors, model.warnings) == ([], [])
    assert max(map(abs, run_day(railway).values())) < 20


def test_a_stop_off_the_track_and_a_gap_in_it_are_named_and_the_rest_runs(tmp_path):
    chart = single()
    chart.way((10_030, 0), (20_000, 0))
    stops = ENDS | {"X": (5000, 800), "C": (19_000, 0)}
    model, _, trains = on(tmp_path, chart, {"1": "A 8:00 X 8:05 B 8:10", "2": "A 9:00 C 9:20"}, stops)
    assert [call.station for call in trains["1"].calls] == ["A", "B"] and len(trains) == 1
    assert (
        "stops.txt:4: stop X (X) matches no track" in model.warnings[0] and "the nearest is 800 m" in model.warnings[0]
    )
    assert "train 2 is left out" in model.errors[0]
    assert "({:.5f}, {:.5f}), 30 m from where it goes on".format(*degrees(10_000, 0)) in model.errors[0]


def test_mileage_follows_the_posts_that_agree(tmp_path):
    chart = double()
    for east_m, position in ((2000, "58.0"), (3000, "57.0"), (4000, "5.6"), (6000, "54,0"), (7000, "mi:32.933")):
        chart.node((east_m, 0), railway="milestone", **{"railway:position": position})
    for track in railml.read([chart.write(tmp_path / "map.osm")]).infrastructure.tracks.values():
        assert [pos_m + mileage_m for pos_m, mileage_m in track.mileage] == pytest.approx([60_000] * 6, abs=2)


def test_mileage_jumps_between_the_posts_of_two_lines(tmp_path):
    chart = double()
    for east_m, position in ((2000, "58.0"), (3000, "57.0"), (6000, "101.0"), (7000, "102.0")):
        chart.node((east_m, 0), railway="milestone", **{"railway:position": position})
    infrastructure = railml.read([chart.write(tmp_path / "map.osm")]).infrastructure
    for track in infrastructure.tracks:
        kms = [Kilometrage(infrastructure).km(track, pos_m) for pos_m in (4400, 4600)]
        assert kms == pytest.approx([55.6, 99.6], abs=0.01)


def test_a_map_reads_alike_in_every_form(tmp_path):
    def course(path):
        (track,) = railml.read([path]).infrastructure.tracks.values()
        return track.geometry, [(signal.name, signal.direction) for signal in track.signals if signal.name == "Ø"]

    def drawn(first_id):
        return single(Map(first_id)).signal((500, 0), "backward", ref="Ø")

    plain = drawn(1).write(tmp_path / "plain.osm")
    with osmium.SimpleWriter(str(tmp_path / "packed.osm.pbf")) as writer:
        for item in osmium.FileProcessor(plain):
            writer.add(item)
    (tmp_path / "download").write_bytes((tmp_path / "packed.osm.pbf").read_bytes())
    (tmp_path / "small.osm.gz").write_bytes(gzip.compress(plain.read_bytes()))
    (tmp_path / "windows.xml").write_bytes(plain.read_text(encoding="utf-8").encode("cp1252"))
    drawn(-1).write(tmp_path / "edited.osm")
    drawn(1).write(tmp_path / "overpass.osm", ways_first=True)
    assert course(plain)[1] == [("Ø", Direction.DOWN)]
    for path in tmp_path.iterdir():
        assert course(path) == course(plain), path.name


def test_a_map_that_is_cut_off_or_has_no_railway_says_so(tmp_path):
    path = single().write(tmp_path / "map.osm")
    path.write_text(path.read_text()[:600])
    with pytest.raises(railml.InputError, match=r"map.osm: .*line \d+.*cut off"):
        railml.read([path])
    with pytest.raises(railml.InputError, match="no way in it is tagged railway=rail"):
        railml.read([single(railway="tram").write(path)])


def test_what_an_editor_deleted_is_gone_and_a_failed_query_is_refused(tmp_path):
    chart = single()
    spare = chart.way((0, 50), (900, 50))
    path = chart.write(tmp_path / "map.osm")
    path.write_text(path.read_text().replace(f'<way id="{spare[1:]}"', f"<way action='delete' id=\"{spare[1:]}\""))
    assert len(railml.read([path]).infrastructure.tracks) == 1
    path.write_text(path.read_text().replace("</osm>", "<remark> runtime error: Query timed out </remark></osm>"))
    with pytest.raises(railml.InputError, match="Query timed out"):
        railml.read([path])


def test_no_train_avoids_another_on_a_track_without_a_platform(tmp_path):
    chart, loop, stops = station_with_loop()
    chart.node((5000, 12), railway="stop")
    _, _, trains = on(tmp_path, chart, {"1": "A 8:00 M 8:06 B 8:12", "2": "A 8:01 M 8:07 B 8:13"}, stops)
    assert [train.calls[1].track for train in trains.values()] == [loop, loop]
