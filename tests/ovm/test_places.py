"""Line kilometres, and places as a dispatcher names them."""

from dataclasses import replace
from itertools import pairwise

import pytest

from ovm import Direction, Infrastructure, Link, Place, Railway, Track
from ovm._railway import places_of
from ovm._railway.kilometrage import Kilometrage
from tests.gateway import overtaking
from tools._input.site import open_site

UP, DOWN = Direction.UP, Direction.DOWN


def day_of(name):
    site = open_site([name])
    return site.model.railway([site.first_day()])


def test_kilometres_follow_the_line_s_mileage_and_count_on_where_it_has_none():
    railway = overtaking.railway()
    tracks = dict(railway.infrastructure.tracks)
    mileage = ((2000, 90_000), (10_000, 82_000), (10_000, 5000), (20_000, 15_000))
    tracks["m_up"] = replace(tracks["m_up"], mileage=mileage)
    places = places_of(Railway(replace(railway.infrastructure, tracks=tracks), railway.trains.values()))
    assert [places.km("1", run_m) for run_m in (0, 8499, 8500, 20_000)] == [90.5, 82.001, 5.0, 16.5]


def test_a_track_without_mileage_counts_on_from_its_neighbour_whichever_way_it_is_drawn():
    tracks = [
        Track(id="known", end_m=1000, mileage=((0, 51_000), (1000, 50_000))),
        Track(id="same way", end_m=2000),
        Track(id="other way", end_m=3000),
    ]
    links = (
        Link(leaves=Place("known", 1000, UP), enters=Place("same way", 0, UP)),
        Link(leaves=Place("other way", 3000, UP), enters=Place("same way", 2000, DOWN)),
    )
    found = Kilometrage(Infrastructure(tracks={track.id: track for track in tracks}, links=links))
    assert [found.km("same way", 500), found.km("other way", 3000), found.km("other way", 0)] == [49.5, 48, 45]


def test_two_tracks_that_no_crossover_joins_agree_through_their_stations():
    tracks = [
        Track(id="east", end_m=10_400, stations_m={"A": 300, "B": 10_300}),
        Track(id="west", end_m=10_200, stations_m={"B": 100, "A": 10_100}),
        Track(id="elsewhere", begin_m=700, end_m=900),
    ]
    found = Kilometrage(Infrastructure(tracks={track.id: track for track in tracks}))
    assert [found.km("east", 300), found.km("east", 4300), found.km("west", 6100)] == [0, 4, 4]
    assert found.km("elsewhere", 900) == 0.2


@pytest.mark.parametrize("name", ["corridor", "junction"])
def test_a_place_has_one_kilometre_for_all_trains_and_it_changes_by_the_distance_run(name):
    railway = day_of(name)
    places = places_of(railway)
    at_stations = {}
    for key, path in railway.paths.items():
        kms = [places.km(key, run_m) for run_m in path.calls_m]
        run_km = [(far_m - near_m) / 1000 for near_m, far_m in pairwise(path.calls_m)]
        sign = 1 if kms[-1] > kms[0] else -1
        assert [sign * (far - near) for near, far in pairwise(kms)] == pytest.approx(run_km, abs=0.002)
        for call, km in zip(railway.trains[key].calls, kms, strict=True):
            at_stations.setdefault(call.station, []).append(km)
    # Trains stop at either end of a platform.
    assert max(max(kms) - min(kms) for kms in at_stations.values()) < 0.61
    assert min(min(kms) for kms in at_stations.values()) == pytest.approx(0, abs=0.31)


def test_kilometres_do_not_depend_on_the_day_s_trains():
    railway = day_of("junction")
    key = list(railway.trains)[-1]
    alone = Railway(railway.infrastructure, [railway.trains[key]], railway.rules)
    assert places_of(alone).km(key, 1234) == places_of(railway).km(key, 1234)


def test_a_place_is_named_by_signal_kilometre_and_the_nearest_station():
    railway = day_of("paderborn-warburg")
    key = next(key for key, train in railway.trains.items() if train.calls[1].station == "ALT")
    assert [str(places_of(railway).where(key, run_m)) for run_m in (15_800, 16_800, 17_500, 17_750, 19_000)] == [
        "distant of Altenbeken home, km 15.8, before Altenbeken",
        "signal Altenbeken home, km 16.8, before Altenbeken",
        "km 17.5, at Altenbeken",
        "signal Altenbeken exit, km 17.8, at Altenbeken",
        "km 19.0, after Altenbeken",
    ]


def test_posts_stand_at_round_kilometres_also_where_they_fall():
    railway = day_of("corridor")
    key = next(key for key, train in railway.trains.items() if train.calls[0].station == "GAR")
    posts = places_of(railway).posts(key, 5)
    assert posts == [pytest.approx((44_700 - 1000 * km, km)) for km in (40, 30, 20, 10, 0)]
