"""docs/tutorial.md, followed from its first command to its last."""

import csv
import io
import re
import zipfile
from typing import NamedTuple

import pytest

from tools._show.screen_picture import text_of
from tools._tutorial.clone import REFERENCE_FEED, make_clone
from tools._tutorial.page import PAGE, Look, Picture, Press, Turn, Type, Wait, actions_of
from tools._tutorial.reader import StuckError, follow

ACTIONS = list(actions_of(PAGE.read_text(encoding="utf-8")))
LATE = "108"
EXPRESS = "506"
TRIPS = {LATE, EXPRESS, "404"}
"""The page's two trains, and the train before them. The whole day would take minutes to run."""


class Run(NamedTuple):
    delay_s: int
    net_kwh: int
    cautions: int
    stops: int


def cut_feed(whole, path):
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode("utf-8-sig")
            if name in ("trips.txt", "stop_times.txt"):
                rows = csv.DictReader(io.StringIO(text))
                kept = io.StringIO()
                writer = csv.DictWriter(kept, rows.fieldnames)
                writer.writeheader()
                writer.writerows(row for row in rows if row["trip_id"] in TRIPS)
                text = kept.getvalue()
            target.writestr(name, text)
    return path


def hurried(action):
    """At the page's rate, the test would wait for four minutes."""
    return Type(action.line.replace("--rate 10 ", "--rate 40 ")) if isinstance(action, Type) else action


def runs_of(train, table):
    rows = re.findall(rf"^{train} +\S+ +\S+ +\+(\d+):(\d+) +\d+ +(\d+) +(\d+) +(\d+)$", table, re.MULTILINE)
    return [Run(60 * int(minutes) + int(seconds), *map(int, others)) for minutes, seconds, *others in rows]


@pytest.mark.waits
async def test_a_reader_sees_what_the_page_says(reference_data, tmp_path):
    """`follow` checks each exit status and each phrase that the page quotes. What it says in words is checked here."""
    make_clone(tmp_path / "clone", cut_feed(reference_data / REFERENCE_FEED, tmp_path / "feed.zip"))
    screens = await follow(map(hurried, ACTIONS), tmp_path / "clone", patience_s=200)
    seen = {name: text_of(screen) for name, screen in screens.items()}
    folder = tmp_path / "clone" / "caltrain"

    assert seen["demo.png"].startswith("$ make demo\nPaderborn")
    assert re.search(r"Restrictive aspects +[1-9]\d* +\d+ +0\n", seen["demo.png"])
    assert re.search(rf"^{LATE} +06:55:00 +San Francisco", seen["check.png"], re.MULTILINE)
    assert re.search(rf"^{EXPRESS} +07:20:00 +San Francisco", seen["check.png"], re.MULTILINE)
    assert re.search(r"main signals +0 +[1-9]\d* +0%", seen["check.png"])
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")

    unassisted, advised = runs_of(EXPRESS, seen["day.png"])
    assert unassisted.cautions >= 10 and advised.cautions <= 2
    assert unassisted.stops > advised.stops
    assert advised.net_kwh < 0.8 * unassisted.net_kwh
    assert abs(advised.delay_s - unassisted.delay_s) <= 30

    assert re.search(rf"\b{LATE} .* late ", seen["overview.png"])
    assert re.search(rf"\b{EXPRESS} .* held .* behind {LATE}", seen["overview.png"])
    assert re.search(rf"{EXPRESS} is held until \S+ at assumed .*, km [\d.]+, .* to let {LATE} ", seen["train.png"])
    assert re.search(rf"The longest holds\n.*\n.*\n{EXPRESS} +\d+:\d\d +{LATE} ", seen["report.png"])
    assert EXPRESS in (folder / "report.html").read_text(encoding="utf-8")


def test_every_step_has_a_picture_and_every_picture_a_step():
    steps = re.findall(r"^## \d\..*?(?=^## )", PAGE.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    assert steps and all("](tutorial/" in step for step in steps)
    names = {action.name for action in ACTIONS if isinstance(action, Picture)}
    assert names == {file.name for file in PAGE.with_name("tutorial").iterdir()}


def test_no_block_of_commands_is_passed_over():
    fences = re.findall(r"^```(.*)", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    assert set(fences[::2]) == {"sh"}


def test_a_page_is_read_in_its_order():
    page = (
        "In **terminal 2**:\n\n```sh\ncd here\nls\n```\n\n"
        "Press <kbd>Enter</kbd>, not `this`, and **wait\nuntil 07:30**.\n\n"
        "**You should see** `one` and `two\nwords`.\n\n![Both](tutorial/both.png)\n"
    )
    expected = [Turn(2), Type("cd here"), Type("ls"), Press("Enter"), Wait("07:30")]
    assert list(actions_of(page)) == [*expected, Look(("one", "two words")), Picture("both.png")]


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ([Type("false | cat")], "ended with status 1"),
        ([Type("echo green"), Look(("green", "red"))], r"does not show \['red'\]"),
        ([Type("source .venv/bin/activate"), Turn(2), Type("ovm --version")], "ended with status 127"),
    ],
    ids=["a command fails", "a phrase is missing", "a terminal is not ready"],
)
async def test_a_page_that_is_wrong_stops_the_reader(tmp_path, actions, cause):
    make_clone(tmp_path, feed=None)
    with pytest.raises(StuckError, match=cause):
        await follow(actions, tmp_path, patience_s=60)
