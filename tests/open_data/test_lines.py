import math
from random import Random

import pytest

import railml
from ovm import Chart, Direction, performance, timetable_conflicts
from tests.open_data.files import STRAIGHT, degrees, run_day, site_of, tracks_of, trains_of, write_feed

BOTH_WAYS = {"1": "A 8:00 B 8:06 C 8:12 D 8:18", "2": "D 8:00 C 8:06 B 8:12 A 8:18"}
ALONG = [(east_m, 0) for east_m in range(0, 18_001, 500)]


def laid(tmp_path, trips, text="", **more):
    model = site_of(tmp_path, text, gtfs=write_feed(tmp_path / "feed", trips, **more)).model
    return model, *trains_of(model)


def line(tmp_path, keys, trips=BOTH_WAYS):
    return laid(tmp_path, trips, f'[[lines]]\nfrom = "A"\nto = "D"\n{keys}', shapes={"1": ALONG})


def test_an_express_shares_the_line_of_the_stopping_train_and_not_that_of_the_opposite_one(tmp_path):
    _, railway, trains = laid(tmp_path, BOTH_WAYS | {"3": "A 9:00 D 9:12"}, "[stock]\npair_at_termini = false\n")
    assert tracks_of(railway, trains["3"]) == tracks_of(railway, trains["1"])
    assert not set(tracks_of(railway, trains["2"])) & set(tracks_of(railway, trains["1"]))
    assert railway.paths[trains["1"].key].length_m == pytest.approx(18_000 * 1.1, rel=0.001)
    assert len(trains["3"].calls) == 2


def test_an_express_shares_the_line_as_far_as_the_stopping_trains_go(tmp_path):
    _, railway, trains = laid(tmp_path, {"1": "A 8:00 B 8:06 C 8:12", "2": "A 9:00 D 9:12"})
    assert {"A>B", "B>C", "C>D"} < set(tracks_of(railway, trains["2"]))


def test_a_shape_gives_the_length_and_the_course(tmp_path):
    arc = [(5000 - 5000 * math.cos(n * math.pi / 200), 5000 * math.sin(n * math.pi / 200)) for n in range(201)]
    _, railway, trains = laid(
        tmp_path, {"1": "A 8:00 B 8:12"}, stops={"A": (0, 0), "B": (10_000, 0)}, shapes={"1": arc}
    )
    path = railway.paths[trains["1"].key]
    assert path.length_m == pytest.approx(5000 * math.pi, rel=0.002)
    halfway = Chart(railway.infrastructure, path).degrees(path.length_m / 2 - trains["1"].formation.length_m / 2)
    assert halfway == pytest.approx(degrees(5000, 5000), abs=2e-4)


def test_shapes_that_part_between_stations_have_a_junction_there(tmp_path):
    branch = [*ALONG[:19], *((9000 + n * 400, n * 300) for n in range(1, 21))]
    stops = {"A": (0, 0), "D": (18_000, 0), "E": branch[-1]}
    trips = {"1": "A 8:00 D 8:12", "2": "A 8:05 E 8:18"}
    _, railway, trains = laid(tmp_path, trips, stops=stops, shapes={"1": ALONG, "2": branch})
    shared = set(tracks_of(railway, trains["1"])) & set(tracks_of(railway, trains["2"]))
    assert sum(railway.infrastructure.tracks[track].length_m for track in shared) == pytest.approx(9200, abs=300)
    assert max(run_day(railway).values()) < 10


def test_stops_for_each_direction_are_one_place(tmp_path):
    stops = {
        f"{stop}{side}": (east_m, north_m)
        for stop, (east_m, _) in STRAIGHT.items()
        for side, north_m in (("e", 0), ("w", 30))
    }
    trips = {"1": "Ae 8:00 Be 8:06 Ce 8:12", "2": "Cw 8:00 Bw 8:06 Aw 8:12"}
    _, railway, trains = laid(tmp_path, trips, stops=stops)
    assert [call.station for call in trains["2"].calls] == ["Cw", "Bw", "Aw"]
    assert sum(track.length_m for track in railway.infrastructure.tracks.values()) < 2.1 * 12_000 * 1.1


def test_a_train_reverses_where_it_goes_back_and_a_circle_closes(tmp_path):
    ring = {
        name: (4000 * math.cos(n * math.pi / 3), 30_000 + 4000 * math.sin(n * math.pi / 3))
        for n, name in enumerate("PQRSTU")
    }
    trips = {"1": "A 8:00 B 8:06 C 8:12-8:18 B 8:24", "2": "P 8:00 Q 8:04 R 8:08 S 8:12 T 8:16 U 8:20 P 8:24"}
    _, railway, trains = laid(tmp_path, trips, stops=STRAIGHT | ring)
    assert [len(railway.paths[train.key].reversals_m) for train in trains.values()] == [1, 0]
    assert max(run_day(railway).values()) < 10


@pytest.mark.parametrize(
    ("local", "added"), [("A 8:00 B 8:06-8:16 C 8:22 D 8:28", "B has 3"), ("A 8:00 B 8:08 C 8:16 D 8:24", "B to C")]
)
def test_an_overtaking_in_the_timetable_gets_its_track(tmp_path, local, added):
    model, railway, _ = laid(tmp_path, {"1": local, "2": "A 8:06 D 8:18"})
    assert any(added in text for text in model.assumptions)
    assert max(run_day(railway).values()) < 30


def test_trains_of_different_days_need_no_tracks_of_their_own(tmp_path):
    feed = write_feed(
        tmp_path / "feed",
        {"1": "A 8:00 B 8:06", "2": "A 8:00 B 8:06"},
        calendar=None,
        calendar_dates=["service_id,date,exception_type", "mo,20260615,1", "tu,20260616,1"],
    )
    (feed / "trips.txt").write_text("trip_id,route_id,service_id\n1,r,mo\n2,r,tu\n")
    assert len(railml.read([feed]).infrastructure.tracks) == 6


@pytest.mark.parametrize(
    ("loops", "waits"), [("loops = [[8.0, 10.0]]", False), ('loops = ["B"]', True), ("loops = []", True)]
)
def test_on_single_track_trains_cross_only_at_a_loop(tmp_path, loops, waits):
    _, railway, trains = line(tmp_path, f'single_track = [["A", "D"]]\n{loops}')
    assert "A–B" in set(tracks_of(railway, trains["1"])) & set(tracks_of(railway, trains["2"]))
    assert bool(timetable_conflicts(railway)) or not waits
    assert (max(run_day(railway).values()) > 60) == waits


def test_overtaking_places_have_four_tracks_and_no_others_are_added(tmp_path):
    trips = {"1": "A 8:00 B 8:08 C 8:16 D 8:24", "2": "A 8:06 D 8:18"}
    _, railway, _ = line(tmp_path, 'overtaking = ["C"]', trips)
    at = {station: sum(station in t.stations_m for t in railway.infrastructure.tracks.values()) for station in "BC"}
    assert at == {"B": 2, "C": 4}
    assert not any("#" in track for track in railway.infrastructure.tracks)


def test_listed_limits_bind_where_the_list_of_stations_puts_them(tmp_path):
    (tmp_path / "stations.csv").write_text("station;Position (km)\nA;100,0\nB;106,6\nD;118,6\n")
    (tmp_path / "limits.csv").write_text("from_s_m,to_s_m,mph,direction\n103300,104400,25,up\n")
    keys = 'speed_kmh = 100\nstations = "stations.csv"\nspeed_limits = "limits.csv"'
    _, railway, trains = line(tmp_path, keys)
    origin = railway.paths[trains["1"].key].place(0)
    half_m = railway.infrastructure.tracks[origin.track].length_m / 2
    head_m = abs(origin.pos_m - half_m)
    up, down = (railway.paths[train.key].limits for train in trains.values())
    assert [speed for _, speed in up] == pytest.approx([100 / 3.6, 25 * 0.44704, 100 / 3.6])
    assert [run_m + head_m for run_m, _ in up[1:]] == pytest.approx([3000, 4000], abs=3)
    assert len(down) == 1
    assert railway.infrastructure.tracks["B>C"].mileage[0][1] == pytest.approx(106_600 + half_m, abs=2)


def test_listed_signals_replace_the_laid_ones_and_of_a_close_pair_the_first_counts(tmp_path):
    model, railway, trains = line(tmp_path, 'signals = [3.0, 3.2, 9.0, [10.0, "down"], 15.0, 40.0]')
    names = [[r.signal for r in railway.paths[t.key].routes[1:] if "assumed" not in r.signal] for t in trains.values()]
    assert names == [["km 3.000", "km 9.000", "km 15.000"], ["km 15.000", "km 10.000", "km 9.000", "km 3.200"]]
    assert len(railway.paths[trains["1"].key].routes) == 1 + 3 + 2
    assert any("lies off its line" in text for text in model.warnings)


def test_listed_switches_let_a_train_change_tracks_without_joining_the_two_lines(tmp_path):
    _, railway, trains = line(tmp_path, "switches = [2.0, 2.1, 9.0]")
    crossovers = [link for link in railway.infrastructure.links if " x" in link.enters.track]
    assert {link.leaves.track for link in crossovers} == {"A>B", "B>A"} and len(crossovers) == 2
    up, down = ({visit.section for visit in railway.paths[train.key].occupations} for train in trains.values())
    assert not up & down


def test_a_signal_is_announced_from_braking_distance_however_short_the_block(tmp_path):
    _, railway, trains = line(tmp_path, 'speed_kmh = 160\nsignals = [[2.7, "up"], [3.0, "up"]]')
    route = next(route for route in railway.paths[trains["1"].key].routes if route.signal == "km 3.000")
    assert route.signal_m - route.claim_m == pytest.approx((160 / 3.6) ** 2 / 2, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('loops = ["Z"]', 'site.toml:4: no train of the feed calls at a station "Z"'),
        ("single_track = [[30, 40]]", "km 30 to km 40 lies off this line, which runs from km 0.0 to 18.0"),
        ("single_track = [3]", "site.toml:6: single_track must name a CSV file, or be a list like"),
        ('signals = [[1, "north"]]', 'site.toml:6: direction is "north"'),
        ('signals = "none.csv"', "signals names .*none.csv, which does not exist"),
        ('stations = "backwards.csv"', "backwards.csv:3: this station is listed -6000 m after the one before"),
    ],
)
def test_a_mistake_in_a_line_is_named(tmp_path, keys, message):
    (tmp_path / "backwards.csv").write_text("station,km\nA,18\nB,12\n")
    with pytest.raises(railml.InputError, match=message):
        line(tmp_path, keys)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_any_tree_of_lines_carries_its_timetable(tmp_path, seed):
    random = Random(seed)
    stops, parents, bearings = {"0": (0.0, 0.0)}, {}, {"0": 0.0}
    for name in map(str, range(1, 14)):
        parent = parents[name] = random.choice(list(stops)[-3:])
        bearing = bearings[name] = bearings[parent] + random.uniform(-0.6, 0.6)
        step_m = random.uniform(1500, 7000)
        stops[name] = (stops[parent][0] + step_m * math.cos(bearing), stops[parent][1] + step_m * math.sin(bearing))
    trips = {}
    for number in range(14):
        way = [random.choice(list(stops)[5:])]
        while way[-1] in parents:
            way.append(parents[way[-1]])
        way = way[:: random.choice((1, -1))]
        minute, calls = random.randrange(60), []
        for index, stop in enumerate(way):
            minute += math.ceil(math.dist(stops[stop], stops[way[max(index - 1, 0)]]) / 1300) + 1
            if number % 3 or index in (0, len(way) - 1):
                calls.append(f"{stop} {8 + minute // 60}:{minute % 60:02}")
        trips[f"t{number}"] = " ".join(calls)
    model, railway, trains = laid(tmp_path, trips, stops=stops)
    assert (model.errors, len(trains)) == ([], 14)
    for train in trains.values():
        assert performance(railway, train).arrivals_s[-1] <= train.arrival_s - train.departure_s
        for leg in railway.paths[train.key].legs:
            assert railway.infrastructure.tracks[leg.track].main_direction in (None, Direction(leg.direction))
    assert max(run_day(railway).values()) < 180


def test_a_train_can_reverse_between_stations_that_are_closer_than_it_is_long(tmp_path):
    stops = {"A": (0, 0), "B": (5000, 0), "C": (5140, 0), "D": (5280, 0)}
    model, railway, _ = laid(tmp_path, {"1": "A 8:00 B 8:06 D 8:08-8:13 C 8:15"}, stops=stops)
    assert model.errors == [] and max(run_day(railway).values()) < 10


def test_one_shape_serves_both_directions(tmp_path):
    bent = [(east_m, min(east_m, 18_000 - east_m)) for east_m, _ in ALONG]
    model, railway, trains = laid(tmp_path, {"1": "D 8:00 A 8:20"}, shapes={"1": bent})
    assert railway.paths[trains["1"].key].length_m == pytest.approx(18_000 * 2**0.5, rel=0.01)
    assert model.warnings == []
