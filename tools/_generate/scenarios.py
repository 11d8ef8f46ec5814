"""The two busy bundled scenarios. `python -m tools._generate.scenarios` writes their railML."""

from ovm import Railway, Rules, Train
from tools._generate.export import railml_text
from tools._generate.layout import Layout, Site
from tools._generate.region import MAIN, both_ways, lay_region, points, regional_services
from tools._generate.timetable import service, slotted
from tools._input.site import SCENARIOS

RULES = Rules(distant_m=1300)
_START_S = 6 * 3600


def corridor() -> str:
    """45 km of double track over a low summit. Each half hour has four kinds of train each way."""
    sites = [
        Site("ASH", "Ashford Vale", 1200),
        Site("BIR", "Birchmoor", 7200, False),
        Site("CAL", "Calder", 13_200),
        Site("DUN", "Dunmere", 23_700),
        Site("ELM", "Elmstead", 29_200, False),
        Site("FEN", "Fenwick", 35_200),
        Site("GAR", "Garside", 46_200),
    ]
    layout = Layout()
    layout.line(
        "main",
        sites,
        160,
        [
            (0, 0),
            (3000, 4),
            (12_000, 0),
            (15_000, 6),
            (22_000, 0),
            (26_000, -5),
            (34_000, 0),
            (37_000, -3),
            (44_000, 0),
        ],
    )
    railway = Railway(layout.infrastructure(), rules=RULES)
    kinds = [
        ("intercity", 100, 0, []),
        ("express", 2000, 180, ["CAL", "FEN"]),
        ("freight", 50_000, 390, []),
        ("local", 7000, 600, None),
    ]
    wishes = []
    for way, (order, track) in enumerate(((sites, "main_up"), (sites[::-1], "main_down"))):
        for category, base, minute_s, stops in kinds:
            pattern = service(
                railway, category, points(order, track, stops if stops is None else ["ASH", *stops, "GAR"])
            )
            wishes += [
                (pattern, str(base + 2 * n + way + 1), _START_S + n * 1800.0 + minute_s + 420 * way) for n in range(6)
            ]
    return railml_text(railway.infrastructure, _in_order(railway, wishes), "Busy corridor")


def junction() -> str:
    """A main line with a double-track and a single-track branch, both joined on the flat."""
    lay_region(layout := Layout())
    railway = Railway(layout.infrastructure(), rules=RULES)
    services = [
        (100, 0, both_ways(railway, "intercity", points(MAIN, "main_up", ["WES", "CEN", "EAS"]))),
        *regional_services(railway),
        (50_000, 1080, both_ways(railway, "freight", points(MAIN, "main_up", ["WES", "EAS"]))),
    ]
    wishes = [
        (pattern, str(base + 2 * n + way + 1), _START_S + n * 1800.0 + minute_s + 600 * way)
        for base, minute_s, patterns in services
        for way, pattern in enumerate(patterns)
        for n in range(20)
    ]
    return railml_text(railway.infrastructure, _in_order(railway, wishes), "Junction")


def _in_order(railway: Railway, wishes: list[tuple[Train, str, float]]) -> list[Train]:
    return sorted(slotted(railway, wishes), key=lambda train: (train.departure_s, train.number))


BUILDERS = {"corridor": corridor, "junction": junction}

if __name__ == "__main__":
    for name, build in BUILDERS.items():
        (SCENARIOS / name / "line.railml").write_text(build(), encoding="utf-8")
