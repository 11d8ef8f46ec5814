import csv
import datetime as dt
import json
import shutil

import pytest

from tests.gateway.bench import TABLE, T
from tests.railml.documents import call, document, loop_line, part, timetable

CSV = "train,time,speed_kmh,run_m\n7001,2026-06-15T08:15:00+02:00,72,8050.0\n42,2026-06-15T08:15:00+02:00,144,500.0\n"
ON_TRACK = (
    "train,time,speed_kmh,track,pos_m,direction\n7001,08:15:00,72,L,8550,up\n42,2026-06-15T06:15:00Z,144,L,1000,UP\n"
)


@pytest.fixture
def plan(ovm, cases, tmp_path):
    """Plans the `follow` case, with another states or site file if one is given."""

    def run(states=None, site=None, *options):
        for file in cases.glob("follow*"):
            shutil.copy(file, tmp_path)
        for name, content in (("states.csv", states), ("follow.toml", site)):
            if content is not None:
                (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        file = tmp_path / ("follow-states.json" if states is None else "states.csv")
        return ovm("plan", tmp_path / "follow.toml", "--states", file, *(options or ["--json"]))

    return run


def test_the_follow_case(plan):
    result = plan().json
    *restrictive, mandatory = result["targets"]["42"]
    times = {t["run_m"]: dt.datetime.fromisoformat(t["time"]).timestamp() - T for t in restrictive}
    assert times == pytest.approx(TABLE | {21_000: 838.5}, abs=0.01)
    assert {(t["kind"], t["time_bound"], t["reason"]) for t in restrictive} == {("restrictive", "lower", "train_ahead")}
    assert (mandatory["kind"], mandatory["run_m"], mandatory["speed_kmh"]) == ("mandatory", 24_000, 0)
    assert [t["kind"] for t in result["targets"]["7001"]] == ["mandatory"]
    assert result["conflicts"][0]["trains"] == ["7001", "42"]
    assert result["unresolved"] == []


def test_the_table_and_the_picture(plan, tmp_path):
    result = plan(None, None, "--plot", tmp_path / "plan.svg")
    assert "42 distant of L_s8, km 8.0, after LA not before 08:19:08" in " ".join(result.out.split())
    assert "upper convex hull" in (tmp_path / "plan.svg").read_text()


@pytest.mark.parametrize(
    "states",
    [
        CSV,
        ON_TRACK,
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.replace("\n", "\r\n"),
        CSV.replace(",", ";").replace(".0", ",0"),
        "sep=;\n" + CSV.replace(",", ";").replace("8050.0", "8.050,0"),
        ("Zugläufe am Morgen,,,\n,,,\n\n" + CSV.replace("\n42", "\n\n,,,\n42").replace("train", " Train ")).encode(
            "latin-1"
        ),
        CSV.replace("8050.0", '"8,050.0"'),
        CSV + "42,2026-06-15T08:14:00+02:00,10,100\n",
    ],
)
def test_any_ordinary_spelling_of_the_states_gives_the_same_plan(plan, states):
    assert plan(states).json["targets"] == plan().json["targets"]


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ("", "empty"),
        ("[]", "no state"),
        ("[{]", "states.csv:1: this is not valid JSON"),
        ("a,b\n1,2\n", "header with the columns train, time, speed_kmh"),
        (CSV.replace("2026-06-15T08:15:00+02:00", "15/06/2026"), "is not a time"),
        (CSV.replace("2026-06-15T08:15:00+02:00", "2026-10-25T02:30"), "when the clocks change"),
        (json.dumps([{"train": 42, "time": "08:15", "speed_kmh": 1}]), "entry 1: the place is missing"),
    ],
)
def test_a_file_with_no_usable_row_is_refused(plan, states, message):
    result = plan(states)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


BAD_ROWS = {
    "7010,08:15,72,8050": 'no train "7010" runs in this timetable on that day; did you mean "7001"',
    ",08:15,72,8050": "train is missing",
    "#REF!,08:15,72,8050": 'no train "#REF!"',
    "42,08:15,fast,500": 'speed_kmh "fast" is not a number',
    "42,08:15,nan,500": "is not a number",
    "42,08:15,-3,500": "must be 0 to 600",
    "42,08:15,590,500": "it is implausible: 590 km/h",
    "42,08:15": "speed_kmh is missing",
    "42,08:15,144": "the place is missing",
    "42,08:15,144,500,,,,,5": "more cells than the header",
    "42,08:15,144,99999": "not on the path of train 42",
    "42,08:15,144,500,,,,1e30": "accuracy_m is 1e+30",
    "42,08:15,144,,X,1000,up": 'there is no track "X"',
    "42,08:15,144,,L,1e6,up": "not on the path of train 42",
    "42,08:15,144,,L,1000,north": "must be up or down",
    "42,noon,144,500": "is not a time",
    "42,2026-10-25T02:30,144,500": "when the clocks change",
    "42,2026-06-16T08:15,144,500": "far from that of the other rows",
    "42,2025-06-15T08:15,144,500": "far from that of the other rows",
    "42,2026-06-15T08:15Z,144,500": "far from that of the other rows",
    '"42,08:15,144,500': "is not a time",
    "42,08:15,144," + "5" * 200_000: "this is not valid CSV",
}


def test_every_sort_of_bad_row_is_skipped_with_its_line_and_cause(plan, tmp_path):
    header, *good = CSV.replace("run_m", "run_m,track,pos_m,direction,accuracy_m").splitlines()
    result = plan("\n".join([header, good[0], *BAD_ROWS, good[1]]))
    assert (result.status, result.json["targets"]) == (0, plan().json["targets"])
    for line, (row, cause) in enumerate(zip(result.json["skipped"], BAD_ROWS.values(), strict=True), 3):
        assert row["where"] == f"{tmp_path / 'states.csv'}:{line}"
        assert cause in row["why"]
        assert f"warning: {row['where']}: the row is skipped: {row['why']}" in result.err


@pytest.mark.parametrize(
    ("states", "skipped"),
    [
        (CSV.replace("\n7001", '\n"9,08:15,1,1\n7001').replace("\n42", '\n"9,08:15,1,1\n42'), [":2", ":4"]),
        (CSV.replace("8050.0", "8050").replace(",72,", ",72.000,") + '9,08:15,"a,b",1\n', [":4"]),
        (CSV.replace(",", ";").replace(".0\n", "\n") + "42;08:15;144;8.050\n", [":4"]),
        (CSV.replace("run_m", "run_m,remark").replace("8050.0", '8050.0,"late,\nagain"'), []),
        (json.dumps([7, *csv.DictReader(CSV.splitlines()), {"train": [], "time": {}}]), [": entry 1", ": entry 4"]),
    ],
    ids=["stray quotes", "a comma in a word", "an unclear mark", "a remark of two lines", "JSON"],
)
def test_a_bad_row_takes_no_other_with_it(plan, states, skipped):
    result = plan(states).json
    assert [row["where"].rpartition("states.csv")[2] for row in result["skipped"]] == skipped
    assert result["targets"] == plan().json["targets"]


def test_an_old_row_is_a_silent_train_and_no_bad_row(plan):
    result = plan(CSV.replace("7001,2026-06-15T08:15", "7001,2026-06-15T07:40")).json
    assert (result["time"], result["skipped"]) == ("2026-06-15T08:15:00.000+02:00", [])
    assert list(result["targets"]) == ["42"]


@pytest.fixture
def plan_at_loop(ovm, tmp_path):
    """At M, train 1 is booked on track L, and the opposing train 2 on the loop."""
    signals = '<signal id="{0}u" pos="{1}" dir="up" type="main"/><signal id="{0}d" pos="{2}" dir="down" type="main"/>'
    line = loop_line(signals.format("a", 4300, 5700) + signals.format("m", 5400, 4600), signals.format("l", 900, 100))
    one = part("1", call("A", "/08:00:00"), call("M", "08:05:00/08:09:00", 'trackRef="L"'), call("B", "08:14:00"))
    two = part("2", call("B", "/08:02:00"), call("M", "08:07:00/08:08:00", 'trackRef="loop"'), call("A", "08:13:00"))
    (tmp_path / "line.railml").write_text(document(line, timetable(one, two)))
    (tmp_path / "site.toml").write_text('railml = ["line.railml"]\ndate = 2026-06-15\n')

    def run(*rows):
        (tmp_path / "states.csv").write_text("\n".join(["train,time,speed_kmh,track,pos_m,direction", *rows]))
        return ovm("plan", tmp_path / "site.toml", "--states", tmp_path / "states.csv", "--json")

    return run


def test_a_train_on_another_platform_is_planned_over_it(plan_at_loop):
    coming = "2,08:05:10,65,L,7500,down"
    assert plan_at_loop("1,08:05:10,0,L,5000,up", coming).json["unresolved"] == []
    result = plan_at_loop("1,08:05:10,0,loop,500,up", coming)
    (clash,) = result.json["unresolved"]
    assert (clash["trains"], clash["section"].partition(":")[0]) == (["1", "2"], "loop")
    assert (set(result.json["targets"]), result.json["skipped"]) == ({"1", "2"}, [])
    assert "note: 1 has left its path, and is now planned over track loop at 500 m" in result.err


def test_a_silent_train_in_whose_place_another_stands_has_ended(plan_at_loop):
    result = plan_at_loop("1,08:05:10,0,L,5000,up", "2,08:08:00,0,L,4950,down").json
    assert {"kind": "ended", "train": "1", "text": "has ended; its vehicles run as 2"} in result["notices"]
    assert (result["conflicts"], list(result["targets"])) == ([], ["2"])


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[blocking]\nlock = 6", 'follow.toml:3: unknown key "blocking.lock"; did you mean "lock_s"'),
        ("buffer_s = 6", "it belongs under [prediction]"),
        ("[prediction]\nbuffer_s = -1", "follow.toml:3: prediction.buffer_s = -1"),
        ('timezone = "Europe/Berln"', 'did you mean "Europe/Berlin"'),
        ("date = 15.06.2026", "follow.toml:2: this is not valid TOML"),
        ("format = 2", "use a newer OVM"),
    ],
)
def test_a_bad_site_file_is_explained(plan, extra, message):
    result = plan(None, f'railml = ["follow.railml"]\n{extra}\n')
    assert result.status == 2
    assert message in result.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_a_site_file_in_any_encoding(plan, cases, encoding):
    text = "# Strecke über Süd\r\n" + (cases / "follow.toml").read_text().replace("\n", "\r\n")
    assert plan(None, text.encode(encoding)).json["targets"] == plan().json["targets"]


def test_names_stay_text_in_tables_and_traces(ovm, cases, tmp_path):
    (tmp_path / "odd.railml").write_text(
        (cases / "follow.railml").read_text().replace('trainNumber="42"', 'trainNumber="=[red]4[/]"')
    )
    result = ovm("simulate", tmp_path / "odd.railml", "--mode", "das", "--trace", tmp_path / "trace.csv")
    assert "=[red]4[/]" in result.out
    assert ",'=[red]4[/]," in (tmp_path / "trace.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.railml"], "no such file"),
        (["paderborn-warburg", "--delay", "regional"], "TRAIN=SECONDS"),
        (["paderborn-warburg", "--delay", "expres=5"], 'did you mean "express"'),
        (["paderborn-warburg", "--trace", "no/such/folder.csv"], "cannot be written"),
    ],
)
def test_bad_arguments_are_explained(ovm, arguments, message):
    result = ovm("simulate", *arguments)
    assert result.status == 2
    assert message in result.err
