"""A railway on which nine trains in ten are held: many plain lines, each with a queue behind a slow freight train."""

from ovm import (
    Call,
    Direction,
    Infrastructure,
    Railway,
    Signal,
    Snapshot,
    SpeedLimit,
    Station,
    Track,
    Train,
    TrainState,
)
from tools._generate.country import NOON_S
from tools._generate.timetable import STOCK

IN_A_QUEUE = 10
_LENGTH_M = 80_000.0
_BLOCK_M = 1500
_GAP_M = 3 * _BLOCK_M
_BOOKED_MPS = 36.0


def _track(name: str) -> Track:
    return Track(
        id=name,
        end_m=_LENGTH_M,
        signals=tuple(
            Signal(name=f"{name}.{pos_m}", pos_m=pos_m, direction=Direction.UP)
            for pos_m in range(800, int(_LENGTH_M) - _BLOCK_M, _BLOCK_M)
        ),
        speed_limits=(SpeedLimit(from_m=0, to_m=_LENGTH_M, direction=Direction.UP, speed_mps=160 / 3.6),),
        stations_m={f"{name}.A": 700.0, f"{name}.B": _LENGTH_M - 100},
    )


def queues(running: int) -> tuple[Railway, Snapshot]:
    """Every train is on time at noon, three blocks behind the next, and faster than the one at the head."""
    tracks = [_track(f"q{line}") for line in range(max(running // IN_A_QUEUE, 1))]
    trains = []
    states = {}
    for track in tracks:
        for place in range(IN_A_QUEUE):
            stock = STOCK["intercity" if place else "freight"]
            run_m = 1000.0 + (IN_A_QUEUE - 1 - place) * _GAP_M
            speed_mps = min(_BOOKED_MPS, stock.max_speed_mps * 0.9)
            departure_s = NOON_S - run_m / speed_mps
            calls = (
                Call(station=f"{track.id}.A", departure_s=departure_s),
                Call(station=f"{track.id}.B", arrival_s=departure_s + _LENGTH_M / speed_mps),
            )
            trains.append(Train(number=f"{track.id}.{place}", formation=stock, calls=calls))
            states[trains[-1].key] = TrainState(time_s=NOON_S, run_m=run_m, speed_mps=speed_mps)
    stations = {name: Station(id=name, name=name) for track in tracks for name in track.stations_m}
    infrastructure = Infrastructure(tracks={track.id: track for track in tracks}, stations=stations)
    return Railway(infrastructure, trains), Snapshot(time_s=NOON_S, states=states)
