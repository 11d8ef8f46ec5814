"""A command's INPUT: railML, GTFS and OSM files, a site file, or the name of a bundled scenario."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from gateway._site import Site, read_site
from railml import InputError
from railml._keeping import Keeping
from tools._show.terminal import Steps

SCENARIOS = Path(__file__).parent.parent / "scenarios"


def open_site(inputs: Sequence[str], keeping: Keeping | None = None) -> Site:
    bundled = sorted(folder.name for folder in SCENARIOS.iterdir())
    paths = [
        SCENARIOS / name / "site.toml" if name in bundled and not Path(name).is_file() else Path(name)
        for name in inputs
    ]
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file; the bundled scenarios are: {', '.join(bundled)}")
    with closing(Steps()) as steps:
        return read_site(inputs, paths, steps.show, keeping)
