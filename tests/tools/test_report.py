import re
import shutil

import pytest
from lxml import html

from ovm._railway.corridors import find_corridors
from tools._generate.scenarios import BUILDERS
from tools._input.site import SCENARIOS, open_site


def page(path):
    text = path.read_text(encoding="utf-8")
    assert not re.search(r"<script|<link|<img|https?:|@import", text)
    return html.fromstring(text)


def row(tree, first):
    return [cell.text for cell in tree.xpath("//tr[td[1]=$name]/td", name=first)]


def test_a_simulations_report_compares_with_unassisted_and_keeps_names_as_text(ovm, tmp_path):
    folder = shutil.copytree(SCENARIOS / "paderborn-warburg", tmp_path / "site")
    text = (folder / "line.railml").read_text(encoding="utf-8")
    text = text.replace('"Buke"', '"&lt;script&gt;$x^$"').replace('trainNumber="express"', 'trainNumber="&lt;img&gt;"')
    (folder / "line.railml").write_text(text, encoding="utf-8")
    result = ovm("simulate", folder / "site.toml", "--report", tmp_path / "r.html", "--json").json
    tree = page(tmp_path / "r.html")
    assert row(tree, "<img>")[8:] == [f"{result['trains'][1]['energy_kwh']:.0f}", "0", "0"]
    assert int(row(tree, "unassisted")[6]) > 5
    assert ("<script>$x^$" in tree.text_content(), len(tree.xpath("//svg"))) == (True, 5)


def test_a_replays_report_estimates_the_energy_that_the_emulator_metered(ovm, cases, tmp_path):
    metered = ovm("simulate", "paderborn-warburg", "--json").json["trains"][1]
    assert ovm("replay", cases / "demo.pcapng.gz", "paderborn-warburg", "--report", tmp_path / "r.html").status == 0
    _, _, _, delay, kwh, *_ = row(page(tmp_path / "r.html"), "express")
    assert int(delay[:-3]) * 60 + int(delay[-2:]) == pytest.approx(metered["delay_s"], abs=1)
    assert float(kwh) == pytest.approx(metered["energy_kwh"], rel=0.08)


@pytest.mark.parametrize("name", BUILDERS)
def test_the_busy_scenarios_are_what_their_generator_writes_and_have_no_conflict(ovm, name):
    assert (SCENARIOS / name / "line.railml").read_text(encoding="utf-8") == BUILDERS[name]()
    result = ovm("check", name, "--json").json
    assert (result["errors"], result["conflicts"]) == ([], [])


def test_a_network_falls_into_corridors_with_both_tracks_and_the_loops():
    site = open_site(["junction"])
    railway = site.model.railway([site.first_day()])
    corridors = {frozenset(corridor.name.split("–")): corridor for corridor in find_corridors(railway)}
    main = corridors[frozenset({"Westbury Hill", "Easton"})]
    assert (len(corridors), list(main.stations.values())) == (3, [0, 7000, 13_000, 19_000, 27_000, 35_000])
    opposite = next(train for train in railway.trains.values() if train.number == "102")
    assert main.project(railway, opposite).of([0, 10_000]) == pytest.approx([34_700, 24_700])
    main.project(railway, next(train for train in railway.trains.values() if train.number == "101"))
    lanes = {span.track: span.lane for span in main.spans()}
    assert [lanes[track] for track in ("main_up_CEN", "main_up", "main_down", "main_down_CEN")] == [-1, 0, 1, 2]


def test_the_monitor_says_that_it_needs_a_terminal(ovm):
    assert [ovm(*words).status for words in (["monitor"], ["monitor", "ftp://x"], ["demo", "--monitor"])] == [2] * 3
