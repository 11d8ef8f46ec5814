"""A generated country as the files of a site, for a gateway in a process of its own."""

from datetime import UTC, datetime
from pathlib import Path

from ovm import Railway
from tools._generate.export import railml_text
from tools._generate.timetable import leaving

_DAY_S = 86_400


def write_site(folder: Path, railway: Railway, ahead_s: float = 0.0, above: str = "", below: str = "") -> Path:
    """Every train is fitted, and runs `ahead_s` later. `above` and `below` are further lines of the site file."""
    first_s = min(train.departure_s for train in railway.trains.values()) + ahead_s
    midnight_s = first_s - first_s % _DAY_S
    trains = [leaving(own, own.number, own.departure_s + ahead_s - midnight_s) for own in railway.trains.values()]
    (folder / "country.railml").write_text(railml_text(railway.infrastructure, trains, "Country"), encoding="utf-8")
    site = folder / "site.toml"
    site.write_text(
        f'railml = ["country.railml"]\ndate = {datetime.fromtimestamp(midnight_s, UTC).date()}\n{above}\n'
        f'[defaults]\ndistant_m = 1300\n[equipment]\nfitted = ["*"]\n{below}\n'
    )
    return site
