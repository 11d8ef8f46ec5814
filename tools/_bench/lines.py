"""Writes railML with any number of separate lines, each with twenty stations and stopping trains."""

import math
from collections.abc import Iterator
from itertools import count
from pathlib import Path

_STATIONS = 20
HEADWAY_S = 400
LEG_S = 240
LEG_M = 4000


def write_lines(file: Path, trains: int, size: float = math.inf, lines: float = math.inf) -> None:
    """Adds lines until the file has that size, or that many. Train n of line l has the number 1000 l + n."""
    tracks = []
    parts = []
    written = 0
    for line in count():
        tracks.append("\n".join(_track(line)))
        parts.append("\n".join(text for train in range(trains) for text in _part(line, train)))
        written += len(tracks[-1]) + len(parts[-1])
        if written >= size or line + 1 >= lines:
            break
    ocps = (
        f'<ocp id="s{line}_{n}" name="Station {line}/{n}"/>\n' for line in range(len(tracks)) for n in range(_STATIONS)
    )
    with file.open("w", encoding="utf-8") as out:
        out.writelines(
            ['<railml version="2.4"><infrastructure><tracks>\n', *tracks, "</tracks><operationControlPoints>", *ocps]
        )
        out.writelines(["</operationControlPoints></infrastructure><timetable><trainParts>", *parts])
        out.write("</trainParts></timetable></railml>")


def _track(line: int) -> Iterator[str]:
    length_m = _STATIONS * LEG_M
    yield f'<track id="t{line}"><trackTopology><trackBegin pos="0"/><trackEnd pos="{length_m}"/><crossSections>'
    for n in range(_STATIONS):
        yield f'  <crossSection id="c{line}_{n}" pos="{n * LEG_M + 1900}" ocpRef="s{line}_{n}"/>'
    yield "</crossSections></trackTopology><trackElements>"
    for pos_m in range(0, length_m, 2000):
        yield f'  <speedChange id="v{line}_{pos_m}" pos="{pos_m}" dir="up" vMax="{120 + pos_m % 3 * 20}"/>'
        yield f'  <gradientChange id="g{line}_{pos_m}" pos="{pos_m}" slope="{pos_m % 7 - 3}"/>'
    yield "</trackElements><ocsElements>"
    for pos_m in range(2000, length_m, 2000):
        yield f'  <signal id="d{line}_{pos_m}" pos="{pos_m - 1000}" dir="up" type="distant"/>'
        yield f'  <signal id="m{line}_{pos_m}" pos="{pos_m}" dir="up" type="main" function="blocking"/>'
        yield f'  <trainDetector id="a{line}_{pos_m}" pos="{pos_m}"/>'
    yield "</ocsElements></track>"


def _part(line: int, train: int) -> Iterator[str]:
    def clock(seconds: int) -> str:
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    yield f'<trainPart id="p{line}_{train}" trainNumber="{line * 1000 + train}"><ocpsTT>'
    for n in range(_STATIONS):
        at_s = train * HEADWAY_S + n * LEG_S
        yield f'  <ocpTT sequence="{n + 1}" ocpRef="s{line}_{n}" trackRef="t{line}" ocpType="stop">'
        yield f'    <times scope="scheduled" arrival="{clock(at_s)}" departure="{clock(at_s + 40)}"/>\n  </ocpTT>'
    yield "</ocpsTT></trainPart>"
