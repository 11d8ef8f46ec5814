"""Writes a generated railway as railML 2.4. Times count from midnight, and every link is a switch at `leaves`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ovm import Direction, Formation, Infrastructure, Place, Track, Train


def railml_text(infrastructure: Infrastructure, trains: Iterable[Train], title: str) -> str:
    trains = list(trains)
    switches: dict[str, list[tuple[int, Place]]] = defaultdict(list)
    ends: dict[tuple[str, Direction], int] = {}
    for number, link in enumerate(infrastructure.links):
        switches[link.leaves.track].append((number, link.leaves))
        ends[link.enters.track, link.enters.direction] = number
    stock = list({train.formation.name: train.formation for train in trains}.values())
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>',
            "<!-- An invented railway, written by `make scenarios`. -->",
            '<railml xmlns="https://www.railml.org/schemas/2018" version="2.4">',
            f'<infrastructure id="i" name="{title}"><tracks>',
            *(line for track in infrastructure.tracks.values() for line in _track(track, switches[track.id], ends)),
            "</tracks><operationControlPoints>",
            *(f'<ocp id="{station.id}" name="{station.name}"/>' for station in infrastructure.stations.values()),
            '</operationControlPoints></infrastructure><rollingstock id="r"><vehicles>',
            *map(_vehicle, stock),
            "</vehicles><formations>",
            *map(_formation, stock),
            '</formations></rollingstock><timetable id="t"><categories>',
            *(
                f'<category id="c_{name}" code="{name}" name="{name}"/>'
                for name in sorted({t.category for t in trains})
            ),
            "</categories><trainParts>",
            *(line for train in trains for line in _part(train)),
            "</trainParts></timetable></railml>\n",
        ]
    )


def _track(track: Track, switches: list[tuple[int, Place]], ends: dict[tuple[str, Direction], int]) -> Iterator[str]:
    name = track.id
    usual = f' mainDir="{track.main_direction.name.lower()}"' if track.main_direction else ""
    yield f'<track id="{name}"{usual}><trackTopology>'
    for tag, way, pos_m in (("trackBegin", Direction.UP, 0.0), ("trackEnd", Direction.DOWN, track.end_m)):
        number = ends.get((name, way))
        inner = (
            f'<openEnd id="{name}_{tag}_open"/>' if number is None else f'<connection id="e{number}" ref="s{number}"/>'
        )
        yield f' <{tag} id="{name}_{tag}" pos="{pos_m:.0f}">{inner}</{tag}>'
    yield " <connections>"
    for number, place in switches:
        side = "outgoing" if place.direction is Direction.UP else "incoming"
        inner = f'<connection id="s{number}" ref="e{number}" orientation="{side}" course="left"/>'
        yield f'  <switch id="w{number}" pos="{place.pos_m:.0f}">{inner}</switch>'
    yield " </connections><crossSections>"
    yield from (f'  <crossSection id="{name}_at_{s}" pos="{m:.0f}" ocpRef="{s}"/>' for s, m in track.stations_m.items())
    yield " </crossSections></trackTopology><trackElements><speedChanges>"
    for limit in track.speed_limits:
        way_name = limit.direction.name.lower()
        pos_m = track.far_end_m(limit.direction.opposite)
        where = f'pos="{pos_m:.0f}" dir="{way_name}"'
        yield f'  <speedChange id="{name}_v_{way_name}" {where} vMax="{limit.speed_mps * 3.6:.0f}"/>'
    yield " </speedChanges><gradientChanges>"
    for pos_m, rise in track.gradients or [(0.0, 0.0)]:
        yield f'  <gradientChange id="{name}_g{pos_m:.0f}" pos="{pos_m:.0f}" slope="{rise:g}"/>'
    yield " </gradientChanges></trackElements><ocsElements><signals>"
    for signal in track.signals:
        where = f'pos="{signal.pos_m:.0f}" dir="{signal.direction.name.lower()}"'
        yield f'  <signal id="{signal.name}" {where} type="main"/>'
    yield " </signals><trainDetectionElements>"
    yield from (f'  <trainDetector id="{name}_a{pos_m:.0f}" pos="{pos_m:.0f}"/>' for pos_m in track.detectors_m)
    yield " </trainDetectionElements><stopPosts>"
    for post in track.stop_posts:
        where = f'pos="{post.pos_m:.0f}" dir="{(post.direction or Direction.UP).name.lower()}"'
        yield f'  <stopPost id="{name}_p{post.pos_m:.0f}" {where} ocpRef="{post.station}"/>'
    yield " </stopPosts></ocsElements></track>"


def _table(what: str, curve: tuple[tuple[float, float], ...]) -> str:
    lines = (
        f'  <valueLine xValue="{mps * 3.6:.0f}"><values yValue="{force_n:.0f}"/></valueLine>\n'
        for mps, force_n in curve
    )
    axes = f'xValueName="Speed" xValueUnit="km/h" yValueName="{what}" yValueUnit="N"'
    return f"<valueTable {axes}>\n{''.join(lines)} </valueTable>"


def _vehicle(stock: Formation) -> str:
    size = (
        f'length="{stock.length_m:g}" speed="{stock.max_speed_mps * 3.6:.0f}" bruttoWeight="{stock.mass_kg / 1000:g}"'
    )
    drive = f'<propulsion id="p_{stock.name}" powerType="electric" rotationMassFactor="{stock.rotating_mass_factor}">'
    effort = f"<tractiveEffort>{_table('Tractive effort', stock.tractive_effort)}</tractiveEffort>"
    return f'<vehicle id="v_{stock.name}" {size}>\n <engine>{drive}{effort}</propulsion></engine></vehicle>'


def _formation(stock: Formation) -> str:
    order = f'<trainOrder><vehicleRef orderNumber="1" vehicleRef="v_{stock.name}"/></trainOrder>'
    brakes = f'<trainBrakes brakeType="compressedAir" meanDeceleration="{stock.braking_mps2}"/>'
    drag = f"<trainResistance>{_table('Resistance', stock.resistance)}</trainResistance>"
    return f'<formation id="f_{stock.name}" name="{stock.name}">{order}\n {brakes}\n {drag}</formation>'


def _part(train: Train) -> Iterator[str]:
    head = f'id="t{train.number}" trainNumber="{train.number}" categoryRef="c_{train.category}"'
    yield f'<trainPart {head}><formationTT formationRef="f_{train.formation.name}"/><ocpsTT>'
    for call in train.calls:
        given = {"arrival": call.arrival_s, "departure": call.departure_s}
        times = "".join(_time(name, round(time_s)) for name, time_s in given.items() if time_s is not None)
        inner = f'<times scope="scheduled"{times}/>' * bool(times)
        if call.min_dwell_s:
            inner += f'<stopDescription><stopTimes minimalTime="PT{call.min_dwell_s:.0f}S"/></stopDescription>'
        kind = "stop" if call.stops else "pass"
        yield f' <ocpTT ocpRef="{call.station}" trackRef="{call.track}" ocpType="{kind}">{inner}</ocpTT>'
    yield "</ocpsTT></trainPart>"


def _time(name: str, seconds: int) -> str:
    day = f' {name}Day="{seconds // 86_400}"' * (seconds >= 86_400)
    return f' {name}="{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"{day}'
