import datetime as dt
import re
import tomllib

import pytest

from gateway._site.settings import Settings
from tests.gateway.bench import Bench, T, report
from tests.railml.documents import call, document, infrastructure, part, timetable, track
from tools._input.site import open_site


@pytest.fixture
def file(tmp_path):
    def write(*parts):
        (tmp_path / "line.railml").write_text(document(*parts))
        return tmp_path / "line.railml"

    return write


def test_infrastructure_alone_passes_with_warnings(ovm, file):
    result = ovm("check", file(infrastructure()), "--json")
    assert (result.status, result.json["track_km"], result.json["trains"], result.json["errors"]) == (0, 10, 0, [])
    assert any("no timetable" in warning for warning in result.json["warnings"])


def test_check_finds_tight_times_and_conflicts(ovm, file):
    line = file(infrastructure(), timetable(part(), part("2", call("B", "/08:05:00"), call("A", "08:08:00"))))
    result = ovm("check", line, "--json")
    assert result.status == 0
    assert [conflict["trains"] for conflict in result.json["conflicts"]] == [["1", "2"]]
    assert any(
        re.search(r"train 2 lacks \d+ s from Bø to Älv at .*line.railml:\d+", text) for text in result.json["warnings"]
    )
    assert "Conflicts in the timetable" in ovm("check", line).out


def test_check_says_when_each_train_leaves(ovm, file):
    line = file(infrastructure(), timetable(part("2", call("B", "/08:05:00"), call("A", "08:20:00"))))
    assert re.search(r"^Train +Leaves +From .*\n.*\n2 +08:05:00 +Bø +Älv ", ovm("check", line).out, re.MULTILINE)


def test_check_covers_trains_that_do_not_run_on_the_day(ovm, file):
    never = '<operatingPeriod id="o"><operatingDay operatingCode="0000000"/></operatingPeriod>'
    lost = part(
        "2", call("A", "/09:00:00"), call("B", "09:10:00", 'trackRef="K"'), inside='<operatingPeriodRef ref="o"/>'
    )
    result = ovm("check", file(infrastructure(track(), track("K")), timetable(never, part(), lost)))
    assert result.status == 1
    assert "train 2 is left out: no way leads" in result.out


def test_a_train_that_cannot_climb_is_named_with_the_place(ovm, file):
    steep = track(inside='<gradientChange pos="4000" slope="30"/>')
    line = file(infrastructure(steep), timetable(part(inside='<formationTT formationRef="freight"/>')))
    for command in (["check"], ["runtime", "--train", "1"], ["simulate", "--mode", "das"]):
        result = ovm(*command, line)
        assert result.status == 1
        assert re.search(
            r"train 1 \(1400 t\) cannot climb beyond Älv: it stalls at \d+ m on track L", result.out + result.err
        )


def test_runtime_and_its_conditions(ovm):
    def time_s(*options):
        return ovm("runtime", "paderborn-warburg", "--train", "express", "--json", *options).json["running_time_s"]

    result = ovm("runtime", "paderborn-warburg", "--train", "express", "--json").json
    plain_s, profile = result["running_time_s"], result["profile"]
    assert (profile[0], profile[-1]["run_m"]) == ({"run_m": 0, "time_s": 0, "speed_kmh": 0}, 54_000)
    assert profile[-1]["time_s"] == pytest.approx(plain_s, abs=0.01)
    assert sum(section["fastest_s"] for section in result["sections"]) + 60 == pytest.approx(plain_s, abs=0.2)
    assert time_s("--pass", "Altenbeken") < plain_s - 60 - 30
    assert time_s("--stop", "buke=100") - time_s("--stop", "BUK=10") == pytest.approx(90, abs=0.02)
    assert time_s("--stop", "all") > time_s("--stop", "Buke") > plain_s + 30
    assert time_s("--max-speed", "60") > 54 * 60
    assert time_s("--load", "400") > plain_s > time_s("--load", "-50")
    assert time_s("--restriction", "30-32=40") > plain_s + 2150 * 3.6 * (1 / 40 - 1 / 120)


@pytest.mark.parametrize(("suffix", "magic"), [("svg", b"<?xml"), ("png", b"\x89PNG")])
@pytest.mark.slow
def test_the_diagram(ovm, tmp_path, suffix, magic):
    result = ovm("runtime", "paderborn-warburg", "--train", "regional", "--plot", tmp_path / f"run.{suffix}")
    assert "Willebadessen" in result.out
    assert (tmp_path / f"run.{suffix}").read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--stop", "Bucke"], 'did you mean "Buke"'),
        (["--restriction", "60-70=40"], "the run is 54.0 km"),
        (["--max-speed", "200"], "built for 120 km/h"),
        (["--load", "-400"], "weighs only 300 t"),
        (["--plot", "run.docx"], "must end in"),
    ],
)
def test_bad_conditions_are_explained(ovm, options, message):
    result = ovm("runtime", "paderborn-warburg", "--train", "express", *options)
    assert result.status == 2
    assert message in result.err


def test_init_writes_a_site_that_works_and_never_overwrites(ovm, file, tmp_path):
    site = tmp_path / "sites" / "mine.toml"
    site.parent.mkdir()
    assert ovm("init", file(infrastructure(), timetable()), "-o", site, "--timezone", "europe/oslo").status == 0
    text = site.read_text()
    assert ovm("check", site, "--json").json["trains"] == 1
    assert (ovm("init", tmp_path / "line.railml", "-o", site).status, site.read_text()) == (2, text)

    # Every commented-out key exists, and shows its real default unless the file calls it an example.
    written = Settings.model_validate(tomllib.loads(text))
    shown = Settings.model_validate(tomllib.loads(re.sub(r"(?m)^# (\w+ = |\[\[)", r"\1", text)))
    examples = dict.fromkeys(("train", "braking_mps2", "power_kw_per_t", "rolling_n_per_kn"))
    assert (
        shown.model_copy(
            update={
                "date": None,
                "feeds": written.feeds,
                "regime": None,
                "priorities": None,
                "defaults": shown.defaults.model_copy(update=examples),
                "stock": shown.stock.model_copy(update={"pair_at_termini": None}),
            }
        )
        == written
    )


def test_a_gateway_rolls_over_from_day_to_day(cases):
    site = open_site([str(cases / "follow.toml")])
    bench = Bench(site.railway_at(T))
    for day in (0, 1, 40):
        at_s = day * 86_400
        bench.ground.use(site.timetable(site.railway_at(T + at_s)))
        bench.cycle(at_s - 1)
        bench.send(report("7001", at_s, 8050, 20), at_s)
        bench.send(report("42", at_s), at_s)
        assert bench.cycle(at_s)["42"][0].body.points[0].time_s == pytest.approx(T + at_s + 248.5)
    assert len(bench.ground.railway.trains) == 8
    assert list(bench.ground.snapshot(T).states) == [
        f"{n}@{dt.date(2026, 6, 15) + dt.timedelta(40)}" for n in (7001, 42)
    ]


def test_the_eco_run_keeps_the_timetable_with_less_work(ovm, tmp_path):
    fastest = ovm("runtime", "corridor", "--train", "2001", "--json").json
    eco = ovm("runtime", "corridor", "--train", "2001", "--eco", "--json", "--plot", tmp_path / "eco.svg").json
    assert eco["running_time_s"] == pytest.approx(sum(leg["scheduled_s"] for leg in fastest["sections"]) + 120, abs=0.5)
    assert eco["fastest_energy_kwh"] == pytest.approx(fastest["energy_kwh"], rel=0.01)
    assert eco["energy_kwh"] < 0.8 * fastest["energy_kwh"]
    assert "least energy" in (tmp_path / "eco.svg").read_text()
