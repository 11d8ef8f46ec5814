"""The map of `ovm check --plot`: tracks, signals, stops and paths, with everything that is guessed in orange."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D, Bbox

from gateway._site import Site, Stations
from ovm import Railway, Track
from ovm._railway import ASSUMED
from railml import InputError
from railml._geo import RADIUS_M, Floats
from tools._show.figure import BLUE, GREEN, ORANGE, save
from tools._show.terminal import plain

_KM_PER_DEGREE = math.radians(RADIUS_M) / 1000
_LONG_SIDE_INCHES = 15.0
_NEAR_KM = 1.2
_LANE_POINTS = 2.2
_MAX_LABELS = 400
_PATH = "#A6D4F0"
_MEASURED = "#222222"
_HEADING_M = 5.0
_ARROW_STEP_M = 250.0
_SMALLEST_KM = 0.5


def draw_map(path: Path, site: Site, railway: Railway | None, near: str | None) -> None:
    tracks = [track for track in site.model.infrastructure.tracks.values() if track.geometry]
    if not tracks:
        raise InputError(f"--plot {path}: no track has coordinates, so there is no map to draw")
    picture = _Map(site, tracks, near)
    if railway is not None:
        picture.draw_paths(railway)
    picture.draw_tracks()
    picture.draw_signals()
    picture.draw_stops(railway)
    picture.explain(railway)
    save(picture.figure, path)


class _Map:
    """Coordinates are km east and north of the middle."""

    def __init__(self, site: Site, tracks: list[Track], near: str | None) -> None:
        self._site = site
        self._evidence = site.model._evidence
        self._tracks = {track.id: track for track in tracks}
        self._geometry = {track.id: np.array(track.geometry).T for track in tracks}
        degrees = np.hstack(list(self._geometry.values()))[1:]
        self._middle = (degrees.min(axis=1) + degrees.max(axis=1)) / 2
        self._shifts_km: dict[str, float] = {}
        self._is_close = near is not None
        points = self._km(*degrees)
        if near is not None:
            station = Stations(site.model.infrastructure).station("--near", near)
            if (place := self._stops().get(station)) is None:
                raise InputError(f"--near {near}: that station lies on no track with coordinates")
            points = points[np.linalg.norm(points - place, axis=1) < _NEAR_KM]
            points = np.vstack([points, place])
        margin_km = max(0.05 * float(np.ptp(points, axis=0).max()), _SMALLEST_KM / 10)
        self._view = Bbox([points.min(axis=0) - margin_km, points.max(axis=0) + margin_km])
        ratio = min(max(self._view.height / self._view.width, 0.45), 1.5)
        width = _LONG_SIDE_INCHES / max(ratio, 1)
        self.figure = Figure(figsize=(width, width * ratio + 1), layout="constrained")
        self._axes: Axes = self.figure.subplots()
        self._axes.update_datalim(self._view.get_points())
        self._axes.margins(0)
        self._axes.autoscale_view()
        self._axes.set_aspect("equal", adjustable="datalim")
        self._axes.set(xlabel="km east", ylabel="km north")
        self._shifts_km = dict(
            self._lanes_km(_LANE_POINTS / 72 * max(self._view.width / width, self._view.height / (width * ratio)))
        )

    def _km(self, latitudes: Floats, longitudes: Floats) -> Floats:
        east = (longitudes - self._middle[1]) * np.cos(np.radians(latitudes))
        return np.asarray(np.stack([east, latitudes - self._middle[0]], axis=-1) * _KM_PER_DEGREE)

    def _lanes_km(self, lane_km: float) -> Iterator[tuple[str, float]]:
        """Tracks laid under a feed share one course, so they are drawn side by side."""
        together: dict[object, list[Track]] = defaultdict(list)
        for track in self._tracks.values():
            together[track.geometry[0], track.geometry[-1]].append(track)
        for own in together.values():
            own.sort(key=lambda track: track.main_direction or 0)
            for index, track in enumerate(own if "layout" in self._evidence.guesses[own[0].id] else ()):
                yield track.id, (index - (len(own) - 1) / 2) * lane_km * min(1, 4 / len(own))

    def _at(self, track: str, places_m: Floats) -> Floats:
        known_m, *degrees = self._geometry[track]

        def on_course(own_m: Floats) -> Floats:
            return self._km(*(np.interp(own_m, known_m, axis) for axis in degrees))

        points = on_course(places_m)
        if shift_km := self._shifts_km.get(track):
            reach_m = abs(shift_km) * 3000 + _HEADING_M
            east, north = (on_course(places_m + reach_m) - on_course(places_m - reach_m)).T
            points += shift_km * np.stack([north, -east], axis=-1) / np.maximum(np.hypot(east, north), 1e-9)[:, None]
        return points

    def _line(self, track: str, from_m: float, to_m: float) -> Floats:
        known_m = self._geometry[track][0]
        low_m, high_m = sorted((from_m, to_m))
        return self._at(track, np.array([low_m, *known_m[(known_m > low_m) & (known_m < high_m)], high_m]))

    def _add(self, lines: list[Floats], colour: str, width: float, order: int, dashed: bool = False) -> None:
        style = (0, (4, 2)) if dashed else "solid"
        drawn = LineCollection(lines, colors=colour, linewidths=width, linestyles=[style], zorder=order)
        self._axes.add_collection(drawn, autolim=False)

    def _mark(self, points: list[Floats], marker: MarkerStyle | str, size: float, colour: str, filled: bool) -> None:
        if points:
            east, north = np.array(points).T
            face = colour if filled else "white"
            line = Line2D(east, north, linestyle="", marker=marker, ms=size, mec=colour, mfc=face, mew=0.8, zorder=5)
            self._axes.add_artist(line)

    def _arrow(self, track: str, pos_m: float, direction: int) -> tuple[Floats, int]:
        """The place, and the bearing in steps of ten degrees."""
        behind, here, ahead = self._at(track, pos_m + direction * np.array([-_HEADING_M, 0, _HEADING_M]))
        east, north = ahead - behind
        return here, round(math.degrees(math.atan2(north, east)) / 10) * 10

    def draw_paths(self, railway: Railway) -> None:
        legs = {leg._replace(switch_mps=None) for path in set(railway.paths.values()) for leg in path.legs}
        legs = {leg for leg in legs if leg.track in self._tracks}
        self._add([self._line(leg.track, leg.from_m, leg.to_m) for leg in sorted(legs)], _PATH, 7, 1)
        arrows: dict[int, list[Floats]] = defaultdict(list)
        for leg in sorted(legs) if self._is_close else ():
            for pos_m in np.arange(
                min(leg.from_m, leg.to_m) + _ARROW_STEP_M / 5, max(leg.from_m, leg.to_m), _ARROW_STEP_M
            ):
                here, bearing = self._arrow(leg.track, pos_m, leg.direction)
                arrows[bearing].append(here)
        for bearing, points in arrows.items():
            self._mark(points, MarkerStyle("4", transform=Affine2D().rotate_deg(bearing)), 12, BLUE, True)

    def draw_tracks(self) -> None:
        lines: dict[tuple[bool, bool], list[Floats]] = defaultdict(list)
        for track in self._tracks.values():
            laid = "layout" in self._evidence.guesses[track.id]
            borders_m = [track.begin_m, *np.ravel(self._evidence.assumed_limits_m[track.id]).tolist(), track.end_m]
            for index in range(len(borders_m) - 1):
                if borders_m[index] < borders_m[index + 1]:
                    lines[laid, index % 2 == 1].append(self._line(track.id, *borders_m[index : index + 2]))
        for (laid, no_limit), own in lines.items():
            self._add(own, ORANGE if laid else _MEASURED, 0.8, 2, dashed=no_limit)

    def draw_signals(self) -> None:
        marks: dict[tuple[int, bool, bool], list[Floats]] = defaultdict(list)
        for track in self._tracks.values():
            for signal in track.signals:
                if signal.main or self._is_close:
                    here, bearing = self._arrow(track.id, signal.pos_m, signal.direction)
                    marks[bearing, signal.name.startswith(ASSUMED), signal.main].append(here)
        size = 7 if self._is_close else 3.5 if self._view.height < 300 else 1.5
        for (bearing, assumed, main), points in marks.items():
            pointer = MarkerStyle(">", transform=Affine2D().scale(1, 0.6).rotate_deg(bearing))
            self._mark(points, pointer, size, ORANGE if assumed else GREEN, main)

    def _stops(self) -> dict[str, Floats]:
        points: dict[str, list[Floats]] = defaultdict(list)
        for track in self._tracks.values():
            for station, pos_m in track.stations_m.items():
                points[station].append(self._at(track.id, np.array([pos_m]))[0])
        return {station: np.mean(own, axis=0) for station, own in points.items()}

    def draw_stops(self, railway: Railway | None) -> None:
        """The busiest stations are named first, and a name that would cover another is left out."""
        stops = {station: point for station, point in self._stops().items() if self._view.contains(*point)}
        edges = self._evidence.edges
        calls: dict[str, int] = defaultdict(int)
        for train in railway.trains.values() if railway else ():
            for call in (*train.calls, train.calls[0], train.calls[-1]):
                calls[call.station] += call.stops
        stops = {station: point for station, point in stops.items() if station in calls or station not in edges}
        guessed = self._evidence.guessed_stations
        size = 7 if len(stops) < 100 else 4
        self._mark(
            [point for station, point in stops.items() if station not in edges | guessed], "o", size, _MEASURED, False
        )
        self._mark([point for station, point in stops.items() if station in guessed], "o", size, ORANGE, False)
        self._mark([point for station, point in stops.items() if station in edges], "s", 5, BLUE, False)
        canvas = FigureCanvasAgg(self.figure)
        self.figure.draw_without_rendering()
        taken: list[Bbox] = []
        for station in sorted(stops, key=lambda station: -calls[station])[:_MAX_LABELS]:
            name = plain(self._site.model.infrastructure.station_name(station))
            label = self._axes.annotate(
                name, tuple(stops[station]), (9, 5), textcoords="offset points", size=9, zorder=6
            )
            label.set(path_effects=[withStroke(linewidth=3, foreground="white")], in_layout=False)
            box = label.get_window_extent(canvas.get_renderer()).padded(2)  # type: ignore[no-untyped-call]
            if box.x1 > self._axes.bbox.x1:
                label.set(horizontalalignment="right", position=(-9, 5))
                box = label.get_window_extent(canvas.get_renderer()).padded(2)  # type: ignore[no-untyped-call]
            if box.count_overlaps(taken):
                label.remove()
            else:
                taken.append(box)

    def explain(self, railway: Railway | None) -> None:
        def key(label: str, colour: str, **style: object) -> Line2D:
            line = Line2D([], [], color=colour, label=label, linewidth=1)
            line.set(**style)
            return line

        keys = [
            key("track from the files", _MEASURED),
            key("assumed track", ORANGE),
            key("assumed speed limit", _MEASURED, linestyle=(0, (4, 2))),
            key(f"paths of {len(railway.trains) if railway else 0} trains", _PATH, linewidth=7),
            key("main signal from the files", GREEN, linestyle="", marker=">"),
            key("assumed main signal", ORANGE, linestyle="", marker=">"),
            key("stop", _MEASURED, linestyle="", marker="o", markerfacecolor="white"),
            key("assumed stopping place", ORANGE, linestyle="", marker="o", markerfacecolor="white"),
        ]
        if self._is_close:
            keys.append(key("distant signal", GREEN, linestyle="", marker=">", markerfacecolor="white"))
            keys.append(key("direction of a path", BLUE, linestyle="", marker="4", markersize=12))
        if self._evidence.edges:
            keys.append(key("edge of the map", BLUE, linestyle="", marker="s", markerfacecolor="white"))
        self.figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
        self._axes.set_title(plain(", ".join(Path(name).name for name, _ in self._site.model.files)), loc="left")
        if any(kind == "OSM" for _, kind in self._site.model.files):
            self._axes.set_title("Map data © OpenStreetMap contributors", loc="right", size=8)
